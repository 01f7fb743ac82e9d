//! What a reader in another process sees, and what it can do to the writer.

use std::fs::{self, File};
use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::reader::{ReadOptions, Snapshot};
use inspect_core::{assert_tree, global};
use rustix::fs::{FlockOperation, fcntl_lock, flock};
use test_support::{RunDir, listen, say, stay};

use crate::churn::{self, Churn};
use crate::read;

/// So long that a slow machine makes a test slow, not wrong.
const PATIENT: ReadOptions = ReadOptions::new().timeout(Duration::from_secs(60));

/// Takes snapshots until enough of them have seen the writer move on.
fn poll(run: &RunDir, check: impl Fn(&Snapshot) -> u64) {
    let (file, mut last, mut advances) = (run.only_file(), 0, 0);
    while advances < 150 {
        let snapshot = PATIENT.open(&file).unwrap();
        assert_eq!(snapshot.warnings(), []);
        let count = check(&snapshot);
        assert!(count >= last, "a counter fell");
        advances += usize::from(count > std::mem::replace(&mut last, count));
    }
}

#[test]
fn nothing_is_torn_or_half_done_under_churn() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let mut state = Churn::default().attach("churn");
        say("ready");
        for round in 0..10_000_000 {
            churn::round(global(), &mut state);
            // Transactions make a reader start again, so it needs a moment without one.
            if round % 8 == 0 {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    });
    let _child = writer.start();
    poll(&run, churn::check);
}

#[test]
#[ignore = "slow without optimisation"]
fn edits_that_span_a_large_file_stay_whole_while_the_writer_never_rests() {
    const CELLS: usize = 40;
    let run = RunDir::new();
    let writer = run.role(|| {
        // Ballast puts each cell on a page of its own, in several zones.
        let mut cells = Vec::new().attach("cells");
        for _ in 0..CELLS {
            cells.edit().push((BytesProperty::new(vec![0; 60_000]), "0".repeat(1000)));
        }
        let rounds = Counter::new().attach("rounds");
        say("ready");
        for round in 0..100_000_000_usize {
            // Moves a token between two cells, so that a stale page shows as none or two.
            let mut edit = cells.edit();
            for (cell, digit) in [(round * 7 % CELLS, "0"), ((round + 1) * 7 % CELLS, "1")] {
                edit[cell].1 = digit.repeat(1000);
            }
            drop(edit);
            rounds.inc();
        }
    });
    let _child = writer.start();
    poll(&run, |snapshot| {
        let texts = snapshot
            .root()
            .child("cells")
            .unwrap()
            .children()
            .map(|cell| cell.get("1").unwrap().as_str().unwrap());
        let (tokens, rounds) = (
            texts.map(|text| text.matches('1').count()).sum::<usize>(),
            snapshot.get("rounds").unwrap().as_u64().unwrap(),
        );
        assert!(tokens == 1000 || (rounds, tokens) == (0, 0), "{tokens}");
        rounds
    });
}

#[test]
fn transactions_that_span_a_large_file_stay_whole() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _front = BytesProperty::new(vec![0; 100_000]).attach("ballast");
        let first = ArrayProperty::<i64>::new(254).attach("first");
        let _middle = BytesProperty::new(vec![0; 2 << 20]).attach("ballast");
        let last = ArrayProperty::<i64>::new(254).attach("last");
        say("ready");
        for round in 0..1_000_000 {
            global().transaction(|| [&first, &last].map(|numbers| numbers.add(0, 1)));
            std::thread::sleep(Duration::from_micros(if round % 4 == 0 { 4000 } else { 100 }));
        }
    });
    let _child = writer.start();
    poll(&run, |snapshot| {
        assert_eq!(snapshot.get("first"), snapshot.get("last"));
        let Some(inspect_core::reader::Value::Array(numbers)) = snapshot.get("first") else {
            panic!()
        };
        numbers.iter().next().unwrap().to_f64() as u64
    });
}

#[test]
fn a_file_that_grows_during_a_read_is_read_whole() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _grown = global().transaction(|| {
            say("ready");
            listen();
            BytesProperty::new(vec![7; 12 << 20]).attach("grown")
        });
        stay();
    });
    let mut child = writer.start();
    let file = run.only_file();
    let reader = std::thread::spawn(move || PATIENT.open(file).unwrap());
    // Gives the reader time to map the small file. If it has not, the test is weaker, not wrong.
    std::thread::sleep(Duration::from_millis(50));
    child.step();
    let snapshot = reader.join().unwrap();
    assert!(
        snapshot.warnings().is_empty()
            && snapshot.get("grown")
                == Some(inspect_core::reader::Value::Bytes(&[7].repeat(12 << 20)))
    );
}

#[test]
fn a_file_truncated_or_replaced_during_a_read_gives_an_error_and_no_signal() {
    let run = RunDir::new();
    let path = run.path().join("victim.inspect");
    let vandal = run.role(|| {
        let inspector = Inspector::new();
        let _ballast = BytesProperty::new(vec![1; 2 << 20]).attach_to(inspector.root(), "ballast");
        let snapshot = inspector.snapshot();
        for round in 0..100_000 {
            fs::write(&path, snapshot.bytes()).unwrap();
            (round == 0).then(|| say("ready"));
            std::thread::sleep(Duration::from_micros(round % 20 * 100));
            if round % 2 == 0 {
                fs::write(run.path().join("other"), snapshot.bytes()).unwrap();
                fs::rename(run.path().join("other"), &path).unwrap();
            }
        }
    });
    let _child = vandal.start();
    let is_caught = |_| {
        matches!(Snapshot::open(&path), Err(inspect_core::reader::ReadError::Truncated))
            .then_some(())
    };
    (0..5).for_each(|attempt| {
        test_support::eventually("a read to be cut short", || is_caught(attempt))
    });
}

#[test]
fn a_bus_error_that_is_not_the_readers_still_kills() {
    use std::os::unix::process::ExitStatusExt;
    let run = RunDir::new();
    let role = run.role(|| {
        let count = Counter::new().attach("count");
        rustix::process::setrlimit(
            rustix::process::Resource::Core,
            rustix::process::Rlimit { current: Some(0), maximum: None },
        )
        .ok();
        read(run.only_file());
        File::create(run.only_file()).unwrap();
        count.inc();
    });
    assert_eq!(test_support::Child::spawn(&mut role.command()).wait().signal(), Some(libc::SIGBUS));
}

#[test]
fn no_lock_that_a_reader_takes_blocks_a_writer_or_revives_a_dead_one() {
    let run = RunDir::new();
    let writer = run.role(|| {
        global();
        say("ready");
        listen();
        let _grown = "x".repeat(100_000).attach("grown");
        stay();
    });
    let mut child = writer.start();
    let (file, directory) = (File::open(run.only_file()).unwrap(), File::open(run.path()).unwrap());
    // There, this is the writer's own lock.
    if !cfg!(inspect_backend = "posix") {
        flock(&file, FlockOperation::NonBlockingLockExclusive).unwrap();
    }
    flock(&directory, FlockOperation::LockExclusive).unwrap();
    child.step();
    child.kill();
    fcntl_lock(&file, FlockOperation::NonBlockingLockShared).unwrap();
    let snapshot = read(run.only_file());
    assert!(!snapshot.is_live());
    assert_tree!(snapshot, { grown: _ });
    writer.start();
}
