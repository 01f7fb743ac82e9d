use std::io::{self, IsTerminal, Write};

use p9trace::{Body, DirEntry, Pointer, Record, Sizes, Super};

use crate::input::Input;
use crate::run::Run;

/// Print the records, a line each
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Print a JSON object a line.
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, run: &Run, output: &mut impl Write) -> anyhow::Result<()> {
    // A bar would garble the lines on a terminal.
    let show_bar = !io::stdout().is_terminal();
    let write = |traced: p9trace::Traced| {
        if args.json {
            crate::write_json(output, &traced.record)
        } else {
            write_text(output, &traced.record)
        }
    };
    args.input.read(run, show_bar, write).map(drop)
}

fn write_text(output: &mut impl Write, record: &Record) -> io::Result<()> {
    let Record { addr, path, sizes: Sizes { zsize, wsize, dsize }, score, body } = record;
    write!(
        output,
        "{addr} {} path={path} zsize={zsize} wsize={wsize} dsize={dsize} score={score}",
        body.tag()
    )?;
    match body {
        Body::Null | Body::File => {}
        Body::Super(Super { cwraddr, roraddr, last, next }) => {
            write!(output, " cwraddr={cwraddr} roraddr={roraddr} last={last} next={next}")?
        }
        Body::Ind1(pointers) | Body::Ind2(pointers) => {
            write!(output, " pointers={}", joined(pointers))?
        }
        Body::Dir(entries) => {
            for DirEntry {
                slot,
                path,
                version,
                mode,
                size,
                dblock,
                iblock,
                diblock,
                mtime,
                atime,
                uid,
                gid,
                wid,
            } in entries
            {
                write!(
                    output,
                    " [slot={slot} path={path} version={version} mode={mode} size={size} dblock={}",
                    joined(dblock)
                )?;
                write!(
                    output,
                    " iblock={iblock} diblock={diblock} mtime={mtime} atime={atime} uid={uid} gid={gid} wid={wid}]"
                )?;
            }
        }
    }
    writeln!(output)
}

fn joined(pointers: &[Pointer]) -> String {
    pointers.iter().map(Pointer::to_string).collect::<Vec<_>>().join(",")
}
