//! Removes a test's files when it exits, so that an instrumented program's tests do not fill the
//! run directory.
//!
//! A test still publishes its file while it runs, so that a hung test can be inspected.

use std::path::{Path, PathBuf};
use std::{env, fs};

use once_cell::race::OnceBox;

use crate::platform::{hooks, process};

/// The head of a linked list of files to remove. The list only grows, so it needs no lock.
static FIRST: OnceBox<FileToRemove> = OnceBox::new();

struct FileToRemove {
    /// The pid that created the file. The child of a fork must not remove its parent's files.
    owner: u32,
    path: PathBuf,
    next: OnceBox<Self>,
}

/// Returns whether this program is a test or a benchmark, judging by how Cargo and rustdoc name and
/// place those executables.
pub(super) fn is_test() -> bool {
    let path = env::current_exe().unwrap_or_default();
    let mut parts = path.iter().rev().map(|part| part.to_str().unwrap_or_default());
    let name = parts.next().unwrap_or_default();
    let directory = parts.next().unwrap_or_default();
    let is_hash =
        |hash: &str| hash.len() == 16 && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
    (matches!(directory, "deps" | "examples" | "out") || directory.contains("doctest"))
        && (name == "rust_out" || name.rsplit_once('-').is_some_and(|(_, hash)| is_hash(hash)))
}

pub(super) fn remove_at_exit(path: &Path) {
    let mut new = Box::new(FileToRemove {
        owner: process::id(),
        path: path.to_owned(),
        next: OnceBox::new(),
    });
    let mut link = &FIRST;
    while let Err(refused) = link.set(new) {
        new = refused;
        link = link.get().map_or(link, |file| &file.next);
    }
    if std::ptr::eq(link, &FIRST) {
        hooks::at_exit(remove_all);
    }
}

extern "C" fn remove_all() {
    let all = std::iter::successors(FIRST.get(), |file| file.next.get());
    for file in all {
        if file.owner == process::id() {
            let _ = fs::remove_file(&file.path);
        }
    }
}
