//! The full-screen view, in a real terminal.

use std::path::PathBuf;
use std::process::Command;

use inspect_core::prelude::*;
use test_support::{RunDir, eventually, stay};

use crate::{INSPECT, Output, server};

/// A tmux server of our own, running one shell script.
pub struct Terminal {
    socket: PathBuf,
}

impl Terminal {
    /// After `arguments` end, the terminal says whether its modes are as they were.
    pub fn open(run: &RunDir, environment: &str, arguments: &str) -> Self {
        let terminal = Self { socket: run.path().join(format!("tmux{environment}")) };
        let directory = run.path().display();
        let script = format!(
            r#"before=$(stty -g); {environment} INSPECT_DIR={directory} sh -c 'echo $$ > {directory}/pid; exec {INSPECT} {arguments}'
               echo "exit $?"; [ "$before" = "$(stty -g)" ] && echo restored; sleep 100"#
        );
        terminal.tmux(&["new-session", "-d", "-x", "100", "-y", "60", "sh", "-c", &script]);
        terminal
    }

    fn tmux(&self, arguments: &[&str]) -> String {
        let mut command = Command::new("tmux");
        Output::of(
            command
                .args(["-u", "-f", "/dev/null", "-S"])
                .arg(&self.socket)
                .args(arguments)
                .env_remove("NO_COLOR"),
        )
        .success()
    }

    fn press(&self, keys: &[&str]) {
        self.tmux(&[&["send-keys"], keys].concat());
    }

    #[track_caller]
    pub fn shows(&self, wanted: &[&str], unwanted: &[&str]) {
        let mut last = String::new();
        eventually(&format!("{wanted:?} without {unwanted:?}"), || {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if screen != last {
                println!("{screen}");
                last.clone_from(&screen);
            }
            (wanted.iter().all(|text| screen.contains(text))
                && !unwanted.iter().any(|text| screen.contains(text)))
            .then_some(())
        });
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = Command::new("tmux").arg("-S").arg(&self.socket).arg("kill-server").output();
    }
}

#[test]
#[ignore = "needs tmux"]
fn top_folds_filters_marks_changes_and_follows_a_restart() {
    let run = RunDir::new();
    let role = server(&run);
    let mut child = role.start();
    let terminal = Terminal::open(&run, "", "top app -n 500ms");
    terminal.shows(&["running", "▾ server", "requests", "0/s", "r10"], &[]);
    terminal.press(&["Down", "Down", "Down"]);
    terminal.shows(&["[10 ms, 20 ms) ███"], &[]);
    terminal.press(&["Down", "Down", "Down"]);
    child.step();
    terminal.shows(&["* requests", "107", "Requests served.", "max ", "█"], &["r2"]);
    terminal.press(&["Left", "Left"]);
    terminal.shows(&["▸ server"], &["requests"]);
    terminal.press(&["/", "H", "i", "t"]);
    terminal.shows(&["/Hit", "r10", "hits"], &["requests"]);
    terminal.press(&["Enter"]);
    child.kill();
    terminal.shows(&["EXITED", "hits"], &[]);
    let successor = role.start();
    terminal.shows(&[&format!("pid {}, running", successor.id()), "r2"], &["EXITED"]);
    terminal.press(&["q"]);
    terminal.shows(&["exit 0", "restored"], &["NAME"]);
}

#[test]
#[ignore = "needs tmux"]
fn top_handles_100_000_properties_and_a_tiny_window_and_restores_the_terminal_on_a_signal() {
    let run = RunDir::new();
    let role = run.role(|| {
        let _values = (0..100_000).collect::<Vec<_>>().attach("values");
        stay();
    });
    let _child = role.start();
    let terminal = Terminal::open(&run, "", "top");
    terminal.shows(&["1/100002"], &[]);
    terminal.press(&["End"]);
    terminal.shows(&["99999", "100002/100002"], &[]);
    terminal.tmux(&["resize-window", "-x", "3", "-y", "2"]);
    terminal.press(&["Up", "PageUp"]);
    terminal.tmux(&["resize-window", "-x", "100", "-y", "30"]);
    terminal.press(&["/", "54321"]);
    terminal.shows(&["3/3"], &[]);
    let pid = std::fs::read_to_string(run.path().join("pid")).unwrap().trim().parse().unwrap();
    rustix::process::kill_process(
        rustix::process::Pid::from_raw(pid).unwrap(),
        rustix::process::Signal::TERM,
    )
    .unwrap();
    terminal.shows(&["exit 0", "restored"], &["NAME"]);
}

#[test]
#[ignore = "needs tmux"]
fn top_has_recent_percentiles_and_sortable_tables_at_80_and_200_columns() {
    let run = RunDir::new();
    let _worker = crate::incidents::worker(&run, 5000);
    for columns in ["80", "200"] {
        let terminal = Terminal::open(&run, &format!("WIDTH={columns}"), "top app -n 200ms");
        terminal.tmux(&["resize-window", "-x", columns, "-y", "24"]);
        terminal.shows(&["queued"], &[]);
        terminal.press(&["/", "search", "Enter"]);
        terminal.shows(&["p99 ≈ 2.0", " s ", "last "], &["2.04 ms"]);
        terminal.press(&["a"]);
        terminal.shows(&["p99 ≈ 2.04 ms", "all time"], &["last "]);
        terminal.press(&["Escape"]);
        terminal.shows(&["queued"], &[]);
        terminal.press(&["Down", "Down", "Down", "t", "Right", "Right"]);
        terminal.shows(&["↓sent", "peer-9320", "9.1 GiB", "1/5000"], &["peer-4321"]);
        terminal.press(&["r"]);
        terminal.shows(&["peer-4321", "iB/s"], &["peer-9320"]);
        terminal.press(&["Enter"]);
        terminal.shows(&["▾ 4321", "─ sent "], &["↓sent"]);
    }
}

#[test]
#[ignore = "needs tmux"]
fn top_replays_a_recording() {
    let run = RunDir::new();
    let incident = crate::history::record_incident(&run);
    let terminal =
        Terminal::open(&run, "", &format!("top {}/history --at=+0s -n 10ms", run.path().display()));
    terminal.shows(&["PAUSED", "sample 1 of", "1 death"], &[]);
    terminal.press(&["d"]);
    terminal.shows(&["DEATH OF app", "EXITED", &incident.death], &[]);
    terminal.press(&[","]);
    terminal.shows(&[&format!("pid {}, running", incident.pids[0])], &["EXITED"]);
    terminal.press(&["<"]);
    terminal.shows(&["sample 1 of"], &[]);
    terminal.press(&["p"]);
    terminal.shows(&["PAUSED", &format!("pid {}, running", incident.pids[1])], &[]);
}

#[test]
#[ignore = "needs tmux"]
fn top_ends_when_its_terminal_goes() {
    let run = RunDir::new();
    let terminal = Terminal::open(&run, "", "top -n 1h");
    terminal.shows(&["no program has published"], &[]);
    let pid = std::fs::read_to_string(run.path().join("pid")).unwrap();
    drop(terminal);
    // A process that has ended has no command line, even while nobody has waited for it.
    let command_line =
        || std::fs::read(format!("/proc/{}/cmdline", pid.trim())).unwrap_or_default();
    eventually("top to end", || command_line().is_empty().then_some(()));
}

#[test]
#[ignore = "needs tmux"]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let run = RunDir::new();
    let _child = server(&run).start();
    for (environment, has_colour) in [("", true), ("NO_COLOR=1", false)] {
        let terminal = Terminal::open(&run, environment, "show");
        terminal.shows(&["server:", "exit 0"], &[]);
        assert_eq!(terminal.tmux(&["capture-pane", "-p", "-e"]).contains('\x1b'), has_colour);
    }
}

#[test]
#[ignore = "needs tmux"]
fn it_says_what_is_locked_and_what_is_cut() {
    let run = RunDir::new();
    let mut db = crate::ages::database(&run).start();
    let terminal = Terminal::open(&run, "", "top -n 100ms");
    terminal.shows(&["version"], &["locked", "as of"]);
    db.step();
    db.step();
    terminal.shows(&["(locked for "], &[]);
    terminal.press(&["End"]);
    terminal.shows(&["… and 99,900 more"], &[]);
}
