//! `p9trace stats`, on real pieces of traces from the directory `$P9TRACE_PIECES`.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::process::Command;

use inspect_core::Attach;
use p9trace::{
    Address, Body, Compression, PathId, Progress, Reader, Record, Score, Sizes, Stats, Traced,
    Writer,
};
use zlib_rs::{Inflate, InflateFlush};

use crate::table::Table;
use crate::timing::{median, nanos_each_slow, nanos_of};

pub const CHILD: &str = "--unique-blocks";

const REPEATS: usize = 5;
const UNIQUE_BLOCKS: u32 = 10_000_000;

pub fn run(table: &Table) {
    let output = Command::new(std::env::current_exe().unwrap()).arg(CHILD).output().unwrap();
    let peak_bytes: f64 = String::from_utf8(output.stdout).unwrap().trim().parse().unwrap();
    let each = peak_bytes / f64::from(UNIQUE_BLOCKS);
    table.figure(
        "`p9trace stats`, peak memory for each of 10,000,000 unique blocks",
        each,
        " B",
        "",
    );

    let Some(directory) = std::env::var_os("P9TRACE_PIECES") else {
        return eprintln!(
            "set P9TRACE_PIECES to a directory of trace pieces, to measure the speed of p9trace"
        );
    };
    let is_piece = |name: &str| name.starts_with("bootes") || name.starts_with("emelie");
    let pieces = fs::read_dir(directory)
        .unwrap()
        .map(Result::unwrap)
        .filter(|entry| entry.file_name().to_str().is_some_and(is_piece));
    let whole_records = |entry: fs::DirEntry| {
        let mut bytes = fs::read(entry.path()).unwrap();
        bytes.split_off(Reader::new(&bytes[..]).resync().unwrap() as usize)
    };
    let trace = pieces.flat_map(whole_records).collect::<Vec<_>>().repeat(REPEATS);

    let (inspector, _directory) = crate::mapped();
    let progress = Progress::default().attach_to(inspector.root(), "progress");
    let observe = |traced: &Traced| progress.add(traced);
    let threads = std::thread::available_parallelism().unwrap().get();
    let found = stats(&trace, threads, observe);
    assert_eq!(
        plain(&trace),
        [
            found.records,
            found.unique_blocks,
            found.unique_sizes.zsize,
            found.dir_entries,
            found.pointers
        ]
    );

    let rate = |nanos: f64| found.records as f64 / nanos * 1e3;
    let [baseline, single, all] = [
        nanos_each_slow(7, || plain(&trace)),
        nanos_each_slow(7, || stats(&trace, 1, observe)),
        nanos_each_slow(11, || stats(&trace, threads, observe)),
    ]
    .map(rate);
    let remark = format!(
        "{all:.1} million records a second on {threads} threads and {single:.1} on one, against {baseline:.1}"
    );
    table.figure("`p9trace stats`, faster than a plain reader by", all / baseline, " ×", &remark);

    // In pairs and on one thread, because the difference is smaller than the drift between runs.
    let overhead =
        median((0..61).map(|_| {
            nanos_of(|| stats(&trace, 1, observe)) / nanos_of(|| stats(&trace, 1, |_| {}))
        }));
    table.figure("`p9trace stats`, cost of its instrumentation", 100.0 * (overhead - 1.0), "%", "");
}

fn stats(trace: &[u8], threads: usize, observe: impl Fn(&Traced)) -> Stats {
    let mut stats = Stats::default();
    for traced in Reader::new(trace).threads(threads) {
        let traced = traced.unwrap();
        observe(&traced);
        stats.add(&traced);
    }
    stats
}

/// The obvious reader, with the same deflate library: one thread, and a new inflater for each
/// record. It does less than ours, since it neither checks nor decodes entries and pointers.
fn plain(mut trace: &[u8]) -> [u64; 5] {
    let (mut scores, mut header) = (HashSet::<[u8; 20]>::new(), [0; 2]);
    let [mut records, mut unique_bytes, mut entries, mut pointers] = [0; 4];
    let mut inflated = vec![0; 32_768];
    while trace.read_exact(&mut header).is_ok() {
        let mut stored = vec![0; usize::from(u16::from_be_bytes(header) & 0x7fff)];
        trace.read_exact(&mut stored).unwrap();
        let record = if header[0] & 0x80 == 0 {
            &stored
        } else {
            Inflate::new(false, 15)
                .decompress(&stored, &mut inflated, InflateFlush::Finish)
                .unwrap();
            &inflated
        };
        let short = |at: usize| u64::from(u16::from_be_bytes([record[at], record[at + 1]]));
        records += 1;
        match record[0] {
            0 => continue,
            2 => entries += short(35),
            3 | 4 => pointers += short(35),
            _ => {}
        }
        if scores.insert(record[15..35].try_into().unwrap()) {
            unique_bytes += short(9);
        }
    }
    [records, scores.len() as u64, unique_bytes, entries, pointers]
}

/// Prints the peak resident size of this whole process.
pub fn count_unique_blocks() {
    let (input, output) = std::io::pipe().unwrap();
    std::thread::spawn(|| {
        let (mut writer, mut random) = (
            Writer::new(std::io::BufWriter::new(output), Compression::Never),
            fastrand::Rng::with_seed(1),
        );
        for addr in (0..UNIQUE_BLOCKS).map(Address) {
            let score = Score(std::array::from_fn(|_| random.u8(..)));
            writer
                .write(&Record {
                    addr,
                    path: PathId(3),
                    sizes: Sizes::default(),
                    score,
                    body: Body::File,
                })
                .unwrap();
        }
    });
    let mut stats = Stats::default();
    Reader::new(input).threads(2).for_each(|traced| stats.add(&traced.unwrap()));
    assert_eq!(stats.unique_blocks, u64::from(UNIQUE_BLOCKS));
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let kibibytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<u64>().ok()
    });
    println!("{}", kibibytes.unwrap() * 1024);
}
