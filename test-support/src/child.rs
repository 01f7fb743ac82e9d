//! Runs part of a test in a child process, so that a writer and its reader share one function.
//!
//! The child runs the same test from its start, and on reaching its [`RunDir::role`] plays that
//! and exits. So declare roles before doing anything else.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::process::{self, ChildStdout, Command, ExitStatus, Stdio};
use std::{env, fs};

use rustix::process::{Pid, Signal};
use tempfile::TempDir;

const ROLE_VARIABLE: &str = "TEST_ROLE";
const MESSAGE_MARK: &str = "@@ ";

/// A temporary run directory, shared by a test and its children.
pub struct RunDir {
    path: PathBuf,
    _owner: Option<TempDir>,
}

impl RunDir {
    /// Makes the directory, or in a child finds it.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        if env::var_os(ROLE_VARIABLE).is_some() {
            return Self {
                path: env::var_os("INSPECT_DIR").unwrap_or_default().into(),
                _owner: None,
            };
        }
        let owner = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        Self { path: owner.path().to_owned(), _owner: Some(owner) }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its entries, sorted.
    pub fn files(&self) -> Vec<PathBuf> {
        let mut files: Vec<_> =
            fs::read_dir(&self.path).unwrap().map(|entry| entry.unwrap().path()).collect();
        files.sort();
        files
    }

    /// Its one entry.
    #[track_caller]
    pub fn only_file(&self) -> PathBuf {
        let [file] = self.files().try_into().expect("one file");
        file
    }

    /// Declares what a child process does.
    #[track_caller]
    pub fn role(&self, play: impl FnOnce()) -> Role {
        let id = Location::caller().to_string();
        if env::var(ROLE_VARIABLE).is_ok_and(|wanted| wanted == id) {
            play();
            process::exit(0);
        }
        Role { id, directory: self.path.clone() }
    }
}

/// Something for a child process to do.
pub struct Role {
    id: String,
    directory: PathBuf,
}

impl Role {
    /// The command for a child whose program name is `app`.
    pub fn command(&self) -> Command {
        self.command_named("app")
    }

    /// The same with another program name. Tests that run under qemu give its name in
    /// `TEST_EMULATOR`, since the kernel cannot start their children by itself.
    pub fn command_named(&self, name: &str) -> Command {
        if let Ok(emulator) = env::var("TEST_EMULATOR") {
            return self.command_under(&[&emulator, "-0", name]);
        }
        let mut command = Command::new(env::current_exe().unwrap());
        command.arg0(name);
        self.complete(command)
    }

    /// The command for a child that `wrapper` starts, with the test program as its next argument.
    pub fn command_under(&self, wrapper: &[&str]) -> Command {
        let mut command = Command::new(wrapper[0]);
        command.args(&wrapper[1..]).arg(env::current_exe().unwrap());
        self.complete(command)
    }

    /// The command for a child with a `/dev/shm` of its own, of the given size. It needs root.
    pub fn command_with_own_shm(&self, size: &str) -> Command {
        let script =
            format!(r#"mount -t tmpfs -o size={size},mode=1777 tmpfs /dev/shm && exec "$0" "$@""#);
        let mut command = self.command_under(&["unshare", "--mount", "sh", "-c", &script]);
        command.env_remove("INSPECT_DIR");
        command
    }

    fn complete(&self, mut command: Command) -> Command {
        let test = std::thread::current().name().expect("a test's own thread").to_owned();
        command.args([&test, "--exact", "--nocapture", "--include-ignored"]);
        for variable in ["INSPECT", "INSPECT_MAX_SIZE", "INSPECT_GROUP_READ", "INSPECT_REFRESH"] {
            command.env_remove(variable);
        }
        command
            .env(ROLE_VARIABLE, &self.id)
            .env("INSPECT_DIR", &self.directory)
            .env("RUST_BACKTRACE", "0");
        command
    }

    /// Starts a child, and waits for it to [`say`] "ready".
    #[track_caller]
    pub fn start(&self) -> Child {
        Child::start(&mut self.command())
    }

    /// Runs a child, which must succeed.
    #[track_caller]
    pub fn run(&self) {
        Child::spawn(&mut self.command()).finish();
    }
}

/// A child process, which is killed when this drops.
pub struct Child {
    process: process::Child,
    output: BufReader<ChildStdout>,
}

impl Child {
    /// Starts a child.
    pub fn spawn(command: &mut Command) -> Self {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()), process }
    }

    /// Starts a child, and waits for it to [`say`] "ready".
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let mut child = Self::spawn(command);
        assert_eq!(child.hear(), "ready");
        child
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The next line of its output.
    #[track_caller]
    pub fn read_line(&mut self) -> String {
        let mut line = String::new();
        assert!(
            self.output.read_line(&mut line).unwrap() > 0,
            "the child ended: {:?}",
            self.process.wait()
        );
        line.trim_end().to_owned()
    }

    /// The next thing that it [`say`]s.
    #[track_caller]
    pub fn hear(&mut self) -> String {
        loop {
            if let Some((_, message)) = self.read_line().split_once(MESSAGE_MARK) {
                return message.to_owned();
            }
        }
    }

    /// Lets it pass one [`listen`], and returns what it says next.
    #[track_caller]
    pub fn step(&mut self) -> String {
        writeln!(self.process.stdin.as_ref().unwrap()).unwrap();
        self.hear()
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Ends it with SIGKILL.
    pub fn kill(self) {}

    /// Closes its input, and waits for it.
    pub fn wait(mut self) -> ExitStatus {
        self.process.wait().unwrap()
    }

    /// Closes its input, and waits for it to succeed.
    #[track_caller]
    pub fn finish(self) {
        let status = self.wait();
        assert!(status.success(), "the child failed: {status}");
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// In a child, tells the test something.
pub fn say(message: impl std::fmt::Display) {
    println!("{MESSAGE_MARK}{message}");
}

/// In a child, waits for [`Child::step`]. Exits if the test has ended.
pub fn listen() {
    if std::io::stdin().read_line(&mut String::new()).unwrap() == 0 {
        process::exit(0);
    }
}

/// In a child, says "ready", and stays as it is until the test ends.
pub fn stay() {
    say("ready");
    loop {
        listen();
    }
}
