//! An hour's recording, by the command's own code but without its pauses.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use inspect_cli::{Caps, File, Recording, Stamp, State, Writer};
use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;

use crate::table::Table;
use crate::timing::{nanos_each_slow, nanos_of};

const VALUES: usize = 10_000;
const SECONDS: u32 = 3600;

pub fn run(table: &Table) {
    let ((inspector, _memory), directory) = (crate::mapped(), tempfile::tempdir().unwrap());
    let counters =
        Vec::from_iter((0..VALUES).map(|_| Counter::new())).attach_to(inspector.root(), "counters");
    let caps = Caps { bytes: u64::MAX, age: Duration::MAX };
    let (mut writer, mut random) =
        (Writer::open(directory.path(), caps).unwrap(), fastrand::Rng::with_seed(1));
    let (start, interval, mut nanos) = (SystemTime::now(), Duration::from_secs(1), 0.0);
    for second in 0..SECONDS {
        random
            .choose_multiple(counters.iter(), VALUES / 10)
            .into_iter()
            .for_each(|it| it.add(random.u64(1..100_000)));
        nanos += nanos_of(|| {
            let bytes =
                Arc::new(Snapshot::open(inspector.path().unwrap()).unwrap().to_frozen_bytes());
            let stamp = Stamp { time: start + interval * second, interval, has_death: false };
            writer
                .append(&[File { path: "app".to_owned(), state: State::Running, bytes }], stamp)
                .unwrap();
        });
    }
    let bytes: u64 =
        directory.path().read_dir().unwrap().map(|it| it.unwrap().metadata().unwrap().len()).sum();
    let name =
        "an hour's recording of 10,000 counters, a tenth of which gain up to 100,000 each second";
    table.figure(name, bytes as f64 / 1e6, " MB", "");
    table.figure(
        "the share of a core that recording takes",
        nanos / 1e7 / f64::from(SECONDS),
        "%",
        "",
    );
    let open = |second| {
        let mut recording = Recording::open(directory.path()).unwrap();
        let moment = recording.last_by(Some(start + interval * second)).unwrap().unwrap();
        Snapshot::from_bytes(&*recording.files(moment).unwrap()[0].bytes).unwrap()
    };
    let slowest = (0..SECONDS)
        .step_by(17)
        .map(|second| nanos_each_slow(1, || open(second)))
        .fold(0.0, f64::max);
    table.figure("the slowest of 212 recorded samples to open", slowest / 1e6, " ms", "");
}
