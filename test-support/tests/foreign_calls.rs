//! Checks that the `Inspect` impls for other crates' types make only calls that are known not to block.
//!
//! The test finds every method and path call in `inspect-core/src/mirror/impls`, and compares it with
//! the lists below. To add a call, read its source and list it here. If it can wait for another thread,
//! make the call inside `Slot::blocking` instead.

use std::collections::BTreeSet;
use std::fs;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Calls that are allowed in every file: the library's own methods, and those of std's plain data
/// (options, numbers, strings and iterators).
const HARMLESS: &str = "add behind_rc bool busy bytes counter counting declared declared_value display \
    double exhausted field follow follow_shared formatted guarded int locked map mirror node note_runtime open or_absent sampled \
    scoped slot string through uint unit using_rc_count value variant variant_of \
    as_encoded_bytes as_pathname as_ref as_secs_f64 collect contains duration duration_since encode_utf8 \
    enumerate extend flat_map from from_utf8 get_or_init into is_ok map_or_else new now ok saturating_sub \
    successors sum system_instant take to_bytes to_string try_from unwrap_or write_str zip show";

/// For each file, the calls whose source has been read and found not to block.
const AUDITED: &[(&str, &str)] = &[
    // `get` never runs or awaits an initialiser.
    ("cells.rs", "get try_borrow try_lock try_read"),
    // These collections have no lock inside.
    ("collections.rs", "iter"),
    // Only on a shard that is held. The map's own `iter`, `len` and `get` would block.
    ("dashmap.rs", "get iter len shards try_read"),
    ("mod.rs", ""),
    // `load_full` is lock-free with arc-swap's public strategies.
    ("pointers.rs", "load_full strong_count upgrade"),
    ("system.rs", "id is_finished local_addr name peer_addr source thread"),
    (
        "tokio.rs",
        "local_addr peer_addr Instant::into_std Semaphore::available_permits Semaphore::is_closed \
        SemaphorePermit::num_permits OwnedSemaphorePermit::num_permits AbortHandle::is_finished \
        JoinHandle::is_finished JoinSet::len Runtime::handle Handle::metrics Field::named \
        RuntimeMetrics::num_workers RuntimeMetrics::num_alive_tasks RuntimeMetrics::global_queue_depth \
        RuntimeMetrics::worker_total_busy_duration RuntimeMetrics::worker_park_count \
        RuntimeMetrics::worker_park_unpark_count Handle::runtime_flavor Handle::try_current \
        mpsc::Sender::capacity mpsc::Sender::max_capacity mpsc::Sender::is_closed \
        mpsc::Receiver::len mpsc::Receiver::max_capacity mpsc::Receiver::is_closed \
        mpsc::UnboundedSender::is_closed mpsc::UnboundedReceiver::len mpsc::UnboundedReceiver::is_closed \
        oneshot::Sender::is_closed oneshot::Receiver::is_empty broadcast::Receiver::is_closed",
    ),
    ("values.rs", "get len load"),
];

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

/// Returns the method name or path at the end of `tokens`, such as `len` or `mpsc::Receiver::len`.
fn callee(tokens: &[TokenTree]) -> Option<String> {
    match tokens {
        [.., dot, TokenTree::Ident(name)] if is_punct(dot, '.') => Some(name.to_string()),
        [rest @ .., a, b, TokenTree::Ident(name)] if is_punct(a, ':') && is_punct(b, ':') => {
            let parent = callee(rest).or_else(|| rest.last().map(ToString::to_string))?;
            Some(format!("{parent}::{name}"))
        }
        // A turbofish.
        [rest @ .., close] if is_punct(close, '>') => {
            let open = rest.iter().rposition(|token| is_punct(token, '<'))?;
            let (name, [a, b]) = rest[..open].split_last_chunk()?;
            if is_punct(a, ':') && is_punct(b, ':') { callee(name) } else { None }
        }
        _ => None,
    }
}

/// Adds the calls in `code`, except for those inside the arguments of a blocking read.
fn find_calls(code: TokenStream, found: &mut BTreeSet<String>) {
    let tokens: Vec<_> = code.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let TokenTree::Group(group) = token else { continue };
        let is_call = group.delimiter() == Delimiter::Parenthesis;
        match callee(&tokens[..at]).filter(|_| is_call) {
            Some(name) if name == "blocking" || name == "blocking_in_place" => continue,
            name => found.extend(name),
        }
        find_calls(group.stream(), found);
    }
}

/// Returns the calls in `code` that are in neither `audited` nor [`HARMLESS`].
fn unaudited(code: &str, audited: &str) -> Vec<String> {
    let mut calls = BTreeSet::new();
    find_calls(code.parse().unwrap(), &mut calls);
    let is_listed = |list: &str, call: &str| list.split_whitespace().any(|it| it == call);
    let is_known = |call: &String| {
        let name = call.rsplit(':').next().unwrap();
        let is_variant = name.starts_with(char::is_uppercase);
        is_variant
            || is_listed(audited, call)
            || is_listed(audited, name)
            || is_listed(HARMLESS, name)
    };
    calls.into_iter().filter(|call| !is_known(call)).collect()
}

#[test]
fn every_call_has_been_audited() {
    let directory = test_support::workspace().join("inspect-core/src/mirror/impls");
    let mut all = Vec::new();
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        let audited = AUDITED.iter().find(|(name, _)| path.ends_with(name)).map_or("", |it| it.1);
        let calls = unaudited(&fs::read_to_string(&path).unwrap(), audited);
        all.extend(calls.iter().map(|call| format!("{call} in {}", path.display())));
    }
    assert!(all.is_empty(), "can these calls block? {all:#?}");
}

#[test]
fn a_new_call_is_noticed_unless_it_is_a_blocking_read() {
    let check = |code| unaudited(code, "mpsc::Receiver::len");
    assert_eq!(check("slot.value(&it.len())"), ["len"]);
    assert_eq!(check("m!(broadcast::Receiver::len(it))"), ["broadcast::Receiver::len"]);
    assert_eq!(check("it.lock::<T>()"), ["lock"]);
    assert_eq!(check("slot.value(&mpsc::Receiver::len(it))"), [""; 0]);
    assert_eq!(check("slot.blocking(kind, it, |slot, it| it.borrow())"), [""; 0]);
}
