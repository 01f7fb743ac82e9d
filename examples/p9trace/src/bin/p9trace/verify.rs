use std::io::Write;

use anyhow::ensure;
use p9trace::Verdict;

use crate::input::Input;
use crate::run::Run;

/// Check address order, the super block chain, slot order, and each pointer's target
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
}

pub fn run(args: &Args, run: &Run, output: &mut impl Write) -> anyhow::Result<()> {
    let store = args.input.load(run)?;
    // Output that fails must not hide the verdict, which is the exit code.
    let verdict = p9trace::verify(&store, |problem| {
        let _ = writeln!(output, "{problem}");
        run.warnings.push(problem.to_string());
    });
    let Verdict { problems, checked_pointers, missing_targets, gaps, .. } = verdict;
    let written = writeln!(
        output,
        "{} blocks, {gaps} gaps; {checked_pointers} pointers checked, {missing_targets} lead outside the input; {problems} problems",
        store.blocks()
    );
    ensure!(problems == 0, "the trace is not consistent");
    Ok(written?)
}
