//! Keeps the tests of an instrumented program from littering the run directory.
//!
//! A test is published while it runs, so that one which hangs can be looked at.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs};

use crate::concurrency::once::OnceArc;
use crate::platform::{hooks, process};

/// The files to remove, in a list that only grows, and so needs no lock.
static FIRST: OnceArc<Litter> = OnceArc::new();

struct Litter {
    /// The child of a fork must leave its parent's.
    owner: u32,
    path: PathBuf,
    next: OnceArc<Self>,
}

/// Whether this is a test or a benchmark, going by where Cargo and rustdoc put those.
pub(super) fn is_test() -> bool {
    let path = env::current_exe().unwrap_or_default();
    let mut parts = path.iter().rev().map(|part| part.to_str().unwrap_or_default());
    let (name, directory) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let is_hash =
        |hash: &str| hash.len() == 16 && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
    (matches!(directory, "deps" | "examples" | "out") || directory.contains("doctest"))
        && (name == "rust_out" || name.rsplit_once('-').is_some_and(|(_, hash)| is_hash(hash)))
}

pub(super) fn remove_at_exit(path: &Path) {
    let own =
        Arc::new(Litter { owner: process::id(), path: path.to_owned(), next: OnceArc::new() });
    let mut link = &FIRST;
    loop {
        let litter = link.get_or_init(|| Arc::clone(&own));
        if Arc::ptr_eq(&litter, &own) {
            break;
        }
        link = &litter.into_ref().next;
    }
    if std::ptr::eq(link, &FIRST) {
        hooks::at_exit(remove_all);
    }
}

extern "C" fn remove_all() {
    let follow = |link: &'static OnceArc<Litter>| Some(link.get()?.into_ref());
    let all = std::iter::successors(follow(&FIRST), |litter| follow(&litter.next));
    all.filter(|litter| litter.owner == process::id())
        .for_each(|litter| _ = fs::remove_file(&litter.path));
}
