//! Recording, and reading what was recorded.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use inspect_core::prelude::*;
use test_support::{Child, RunDir, eventually, listen, parse_json, say};

use crate::{INSPECT, Output, command, inspect, server};

#[derive(Inspect)]
#[inspect(default)]
struct Shop {
    stage: UintProperty,
    note: StringProperty,
    #[inspect(unit = "ms", exponential(floor = 0, step = 1, multiplier = 2, buckets = 14))]
    latency: Histogram<Exponential>,
}

/// The times at which a program was fast, slow, dead and fast again, in the recording `history`.
pub struct Incident {
    pub fast: String,
    pub slow: String,
    pub death: String,
    pub pids: [u32; 2],
}

fn last_time(run: &RunDir) -> Option<String> {
    let text = inspect(run, "show history").stdout;
    Some(text.split_once("as recorded at ")?.1[..24].to_owned())
}

pub fn record_incident(run: &RunDir) -> Incident {
    let role = run.role(|| {
        let shop: &Shop =
            Inspected::leak(Shop { note: "=1+1, \"so\"".into(), ..Shop::default() }.attach("shop"));
        (0..100_000).for_each(|_| shop.latency.record(2));
        std::thread::spawn(|| {
            loop {
                shop.latency.record(if shop.stage.get() == 0 { 2 } else { 3000 });
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        loop {
            say("ready");
            listen();
            shop.stage.add(1);
        }
    });
    let mut first = role.start();
    let recorder = Child::spawn(
        command(run, &["record", "app", "-o", "history", "-n", "20ms"]).stderr(Stdio::null()),
    );
    let until = |conditions: &str| {
        let is_met = |time: &String| {
            inspect(run, &format!("assert history --at={time} --since 40ms {conditions}")).code == 0
        };
        eventually(conditions, || last_time(run).filter(is_met))
    };
    let fast = until("rate(shop/latency)>0");
    first.step();
    let slow = until("p50(shop/latency)>2000 rate(shop/latency)>0");
    first.step();
    // The recorder finds the death and the successor in one sample.
    recorder.signal(rustix::process::Signal::STOP);
    first.step();
    let first_pid = first.id();
    first.kill();
    let second = role.start();
    recorder.signal(rustix::process::Signal::CONT);
    until("shop/stage==0 rate(shop/latency)>0");
    recorder.kill();
    let note = inspect(run, "why history").stderr;
    let death = note.split_once("exited); see --at=").unwrap().1.trim().to_owned();
    Incident { fast, slow, death, pids: [first_pid, second.id()] }
}

fn segments(run: &RunDir) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        fs::read_dir(run.path().join("history")).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    paths
}

fn samples(run: &RunDir) -> usize {
    inspect(run, "series history server/requests").success().lines().count() - 1
}

#[test]
fn each_moment_of_a_slowdown_a_kill_and_a_restart_has_its_values() {
    let run = RunDir::new();
    let Incident { fast, slow, death, pids } = record_incident(&run);
    let get =
        |time: &str| inspect(&run, &format!("get history shop/stage --keys --at={time}")).stdout;
    let expected = [(0, 0), (0, 0), (1, 0), (3, 0), (0, 1)]
        .map(|(stage, run)| format!("root/shop:stage\t{stage}\t{}\n", pids[run]));
    assert_eq!(["+0s", &fast, &slow, &death, "-0s"].map(get), expected);
    assert_eq!(get(&slow[11..]), expected[2]);
    let show = |time: &str| {
        inspect(&run, &format!("show history/app shop/latency --at={time} --since 40ms")).success()
    };
    assert!(show(&fast).contains("p99 ≈ 3 ms") && show(&slow).contains("[2.05 s, 4.1 s)"));
    assert!(
        inspect(&run, &format!("why history --at={death}")).complaint(4, "").contains("killed")
    );
    inspect(&run, &format!("assert history --at={death} shop/stage==3")).complaint(4, "");
    assert_eq!(
        inspect(&run, &format!("diff history history shop/stage --at={fast} --at={slow}"))
            .success(),
        "~ root/shop:stage = 0 -> 1\n"
    );
    inspect(&run, "get history shop/stage --at=-1h").complaint(2, "the recording runs from");
    inspect(&run, "get history shop/stage --at=+1h").complaint(2, "nothing was recorded");
    inspect(&run, "show app --at=-1s").complaint(2, "--at needs a recording");

    let csv = inspect(&run, &format!("series history shop/note shop/stage --at={death} --since 0"))
        .success();
    let start = format!("{death},app,{},exited,root/shop:", pids[0]);
    assert_eq!(
        Vec::from_iter(csv.lines().skip(1)),
        [format!("{start}note,\"'=1+1, \"\"so\"\"\",,,,"), format!("{start}stage,3,,,,")]
    );
    let modes = [run.path().join("history"), segments(&run).remove(0)]
        .map(|it| it.metadata().unwrap().permissions().mode() & 0o777);
    assert_eq!(modes, [0o700, 0o600]);
}

#[test]
fn a_run_that_no_sample_saw_alive_is_recorded_too() {
    let run = RunDir::new();
    let role = server(&run);
    let steady = role.start();
    let recorder =
        Child::spawn(&mut command(&run, &["record", "./", "-o", "history", "-n", "20ms"]));
    eventually("a sample", || last_time(&run));
    recorder.signal(rustix::process::Signal::STOP);
    let brief = role.start().id();
    recorder.signal(rustix::process::Signal::CONT);
    eventually("the death", || {
        inspect(&run, "why history")
            .stderr
            .contains(&format!("death in the recording is of app (pid {brief}"))
            .then_some(())
    });
    assert_eq!(
        inspect(&run, &format!("series history/{brief} server/requests")).success().lines().count(),
        2
    );
    // The other has one row for each sample, and a rate in all but the first.
    let rows = inspect(&run, &format!("series history/{} server/latency", steady.id())).success();
    assert!(rows.lines().skip(2).all(|row| row.ends_with(",10,0,,,")), "{rows}");
    eventually("a later sample", || {
        (inspect(&run, "assert history server/requests==7").code == 0).then_some(())
    });
    inspect(&run, "series history/other server").complaint(1, "no program other");
    inspect(&run, "record -o history").complaint(2, "another recorder");
}

#[test]
fn a_recording_that_is_cut_anywhere_keeps_its_whole_samples_and_is_carried_on() {
    let run = RunDir::new();
    let _child = server(&run).start();
    inspect(&run, "record app -o history -n 1ms -c 4").success();
    let (path, mut counts) = (segments(&run).remove(0), Vec::new());
    let whole = fs::read(&path).unwrap();
    for len in (0..whole.len()).rev().step_by(23) {
        fs::write(&path, &whole[..len]).unwrap();
        let output = inspect(&run, "series history server/requests");
        assert!(output.code == 0 || output.stderr.contains("no sample yet"), "{output:?}");
        counts.push(output.stdout.lines().skip(1).count());
    }
    counts.dedup();
    assert_eq!(counts, [3, 2, 1, 0]);

    fs::write(&path, &whole[..whole.len() - 1]).unwrap();
    inspect(&run, "record app -o history -n 1ms -c 2").success();
    assert_eq!(samples(&run), 5);
    let mut damaged = whole.clone();
    damaged[100] ^= 1;
    fs::write(&path, damaged).unwrap();
    assert_eq!(
        inspect(&run, "series history server/requests").complaint(3, "checksum").lines().count(),
        3
    );
    fs::write(&path, [&whole[..12], &[9], &whole[13..]].concat()).unwrap();
    inspect(&run, "show history --at=+0s").complaint(2, "recording version 9");
}

#[test]
fn the_oldest_samples_go_to_stay_within_size_and_age() {
    let run = RunDir::new();
    let _child = server(&run).start();
    inspect(&run, "record app -o history -n 1ms -c 600 --max-size 20K").success();
    let size: u64 = segments(&run).iter().map(|it| it.metadata().unwrap().len()).sum();
    assert!((15 << 10..=20 << 10).contains(&size) && (50..600).contains(&samples(&run)), "{size}");
    std::thread::sleep(Duration::from_millis(200));
    inspect(&run, "record app -o history -c 1 --max-age 100ms").success();
    assert_eq!(samples(&run), 1);
    inspect(&run, "record app -o history --max-size 100").complaint(2, "more than --max-size");
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn a_full_disk_costs_only_the_samples_that_do_not_fit() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size=16k tmpfs disk && head -c 8192 /dev/zero >disk/ballast &&
         {{ {INSPECT} record app -o disk/history -n 2ms 2>errors & }} &&
         count() {{ {INSPECT} series disk/history server/requests | wc -l; }} &&
         until grep -q 'No space' errors; do sleep 0.01; done && before=$(count) && rm disk/ballast &&
         until [ $(count) -gt $before ]; do sleep 0.01; done; kill $!; wait $! && echo $before"
    );
    let mut unshare = Command::new("timeout");
    unshare
        .args(["60", "unshare", "--mount", "sh", "-c", &script])
        .current_dir(run.path())
        .env("INSPECT_DIR", run.path());
    assert!(Output::of(&mut unshare).success().trim().parse::<usize>().unwrap() > 20);
}

/// `../golden/version-1.rec` has a program that was killed and started again. It is never recorded again.
#[test]
fn a_recording_of_version_1_opens() {
    let (run, golden) = (RunDir::new(), test_support::workspace().join("inspect-cli/tests/golden"));
    fs::copy(golden.join("version-1.rec"), run.path().join("history")).unwrap();
    let recorded = fs::read_to_string(golden.join("version-1.csv")).unwrap();
    assert_eq!(inspect(&run, "series history server").success(), recorded);
    assert_eq!(
        parse_json(inspect(&run, "history --json").success().as_bytes())[0]["metadata"]["state"],
        "running"
    );
}
