//! Reads the files on the command line as one stream.

use std::path::PathBuf;
use std::{fs, io};

use anyhow::{Context, anyhow, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use p9trace::{Evidence, Fault, Reader, Server, Store, Traced};

use crate::coverage::Coverage;
use crate::pieces::{Pieces, is_stdin, name};
use crate::run::{Phase, Run};

/// More cannot be kept busy by the one thread that sees every record.
const MAX_DEFAULT_THREADS: usize = 8;

#[derive(clap::Args)]
pub struct Input {
    /// Trace files or pieces of them, in order and gzipped or not, or - for standard input.
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Skip the partial records wherever pieces are not neighbours, and at both ends.
    #[arg(long)]
    resync: bool,
    /// Threads to inflate on [default: one for each processor, up to 8].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    threads: Option<u8>,
}

impl Input {
    /// Calls `visit` for every record, and returns the bytes skipped.
    pub fn read(
        &self,
        run: &Run,
        show_bar: bool,
        mut visit: impl FnMut(Traced) -> io::Result<()>,
    ) -> anyhow::Result<u64> {
        let size = self.size()?;
        *run.input_size.edit() = size;
        let bar = if show_bar { progress_bar(size)? } else { ProgressBar::hidden() };
        let (pieces, mut coverage) =
            (Pieces::new(&self.files, self.resync, run, &bar), Coverage::default());
        let processors = || {
            std::thread::available_parallelism()
                .map_or(1, |count| count.get().min(MAX_DEFAULT_THREADS))
        };
        let mut reader =
            Reader::new(pieces).threads(self.threads.map_or_else(processors, usize::from));

        while let Some(traced) = reader.next() {
            let traced = traced.map_err(|error| self.explain(reader.input(), &error))?;
            run.progress.add(&traced);
            coverage.add(&traced.record);
            visit(traced)?;
        }
        bar.finish_and_clear();
        coverage.warnings().into_iter().for_each(|warning| run.warn(format!("warning: {warning}")));
        *run.phase.edit() = Phase::Analysing;
        Ok(reader.input().skipped_bytes)
    }

    pub fn load(&self, run: &Run) -> anyhow::Result<Store> {
        let mut store = Store::default();
        self.read(run, true, |traced| {
            store.add(traced.record);
            Ok(())
        })?;
        Ok(store)
    }

    /// Also finds a missing file now, rather than after hours of reading those before it.
    fn size(&self) -> anyhow::Result<Option<u64>> {
        let size = |path: &PathBuf| -> anyhow::Result<_> {
            let metadata = (!is_stdin(path))
                .then(|| fs::metadata(path))
                .transpose()
                .with_context(|| name(path))?;
            ensure!(
                !metadata.as_ref().is_some_and(fs::Metadata::is_dir),
                "{}: it is a directory",
                name(path)
            );
            Ok(metadata.filter(fs::Metadata::is_file).map(|metadata| metadata.len()))
        };
        Ok(self.files.iter().map(size).collect::<Result<Vec<_>, _>>()?.into_iter().sum())
    }

    fn explain(&self, pieces: &Pieces<'_>, error: &p9trace::Error) -> anyhow::Error {
        if let Fault::Io(cause) = &error.fault {
            return anyhow!("{}: {cause}", name(pieces.last_opened()));
        }
        let (file, offset) = pieces.locate(error.offset);
        let hint = match error.fault {
            _ if error.offset == 0 && !self.resync => {
                "; if this is a later piece of a trace, give the pieces before it too, or use --resync"
            }
            _ if offset == 0 && file > 0 => {
                "; are the pieces neighbours, and in order? --resync pools any"
            }
            Fault::Truncated { .. } => {
                "; if this is an earlier piece of a trace, give the pieces after it too"
            }
            _ => "",
        };
        anyhow!("{}: offset {offset}: {}{hint}", name(&self.files[file]), error.fault)
    }
}

/// The server that the user named or the data settles. They must not disagree.
pub fn choose_server(named: Option<Server>, evidence: Evidence) -> anyhow::Result<Option<Server>> {
    let is_impossible = (named, evidence.server()) == (Some(Server::Bootes), Some(Server::Emelie));
    ensure!(
        !is_impossible,
        "--server bootes cannot be right: the trace has blocks too large for it"
    );
    Ok(named.or(evidence.server()))
}

/// It draws only if standard error is a terminal.
fn progress_bar(size: Option<u64>) -> anyhow::Result<ProgressBar> {
    let (bar, template) = match size {
        Some(size) => (
            ProgressBar::new(size),
            "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
        ),
        None => (ProgressBar::no_length(), "{spinner} {bytes}, {bytes_per_sec}"),
    };
    Ok(bar
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear))
}
