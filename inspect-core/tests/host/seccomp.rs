//! The library makes only system calls that usual seccomp filters allow.

#![cfg(target_arch = "x86_64")]

use std::os::unix::process::ExitStatusExt;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, thread};

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::sync::Mutex;
use inspect_core::{assert_tree, global};
use libc::*;
use test_support::{Child, RunDir, fork_and_wait};

use crate::watched;

/// All are in systemd's `@system-service`, outside `@privileged` and `@resources`, and predate that
/// set, so no version of it kills for them. `clone3` is the exception, and is the C library's choice.
#[rustfmt::skip]
const ALLOWED: &[c_long] = &[
    // Files
    SYS_chmod, SYS_close, SYS_fallocate, SYS_fchmod, SYS_fcntl, SYS_flock, SYS_fstat, SYS_ftruncate,
    SYS_getcwd, SYS_getdents64, SYS_linkat, SYS_lseek, SYS_memfd_create, SYS_mkdir, SYS_newfstatat,
    SYS_openat, SYS_pread64, SYS_pwrite64, SYS_read, SYS_readlink, SYS_rename, SYS_renameat2,
    SYS_statx, SYS_unlink, SYS_unlinkat, SYS_utimensat, SYS_write,
    // Memory
    SYS_brk, SYS_madvise, SYS_mmap, SYS_mprotect, SYS_mremap, SYS_msync, SYS_munmap,
    // Threads, processes and signals
    SYS_alarm, SYS_clone, SYS_clone3, SYS_exit, SYS_exit_group, SYS_futex, SYS_geteuid, SYS_getpid,
    SYS_getrandom, SYS_gettid, SYS_prctl, SYS_prlimit64, SYS_rseq, SYS_rt_sigaction,
    SYS_rt_sigprocmask, SYS_sched_getaffinity, SYS_sched_yield, SYS_set_robust_list,
    SYS_sigaltstack, SYS_wait4,
    // Time
    SYS_clock_gettime, SYS_clock_nanosleep,
];

/// From now on, any call that is not [`ALLOWED`] kills the process, on this thread and on new ones.
fn confine() {
    let step = |code: u32, jt: u8, k: u32| sock_filter { code: code as u16, jt, jf: 0, k };
    let mut steps = vec![step(BPF_LD | BPF_W | BPF_ABS, 0, 0)];
    for (position, &call) in ALLOWED.iter().enumerate() {
        steps.push(step(BPF_JMP | BPF_JEQ, (ALLOWED.len() - position) as u8, call as u32));
    }
    steps.extend([SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW].map(|it| step(BPF_RET, 0, it)));
    let filter = sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the pointers are valid for each call.
    unsafe {
        setrlimit(RLIMIT_CORE, &rlimit { rlim_cur: 0, rlim_max: 0 });
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        assert_eq!(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
    }
}

#[test]
fn a_strict_filter_allows_all_that_the_library_does() {
    let run = RunDir::new();
    let role = watched(&run, || {
        confine();
        inspect_core::keep_post_mortem();
        inspect_core::record_fatal_signals();
        let other = Inspector::builder().name("other").directory(run.path()).build().unwrap();
        let _in_memory = Inspector::builder().memfd().build();
        let lock = Arc::new(Mutex::new(1));
        let _first = Arc::clone(&lock).attach_live("first");
        let _second = 2.attach_live_to(other.root(), "second");
        let large = (Sharded::<Counter>::default(), vec![0_u8; 10_000]).attach("large");
        large.0.inc();
        *lock.lock().unwrap() = 3;
        // The refresher listens for both inspectors meanwhile.
        thread::sleep(Duration::from_millis(200));
        assert_tree!(global(), { first: 3, .. });
        assert_tree!(Snapshot::open(other.path().unwrap()).unwrap(), { second: 2 });
        assert!(catch_unwind(|| panic!("as planned")).is_err());
        fs::remove_file(other.path().unwrap()).unwrap();
        other.republish().unwrap();
        fork_and_wait(|| global().republish().unwrap());
    });
    role.run();
}

#[test]
fn the_filter_kills_for_a_call_that_is_not_listed() {
    let run = RunDir::new();
    let role = watched(&run, || {
        confine();
        // SAFETY: with no words to wait on, the call would only fail.
        unsafe { syscall(SYS_futex_waitv, 0, 0, 0, 0, 0) };
    });
    assert_eq!(Child::spawn(&mut role.command()).wait().signal(), Some(SIGSYS));
}
