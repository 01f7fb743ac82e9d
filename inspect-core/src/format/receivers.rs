//! Recognises locks around *receivers*: the receiving end of a channel, or a socket that listens for
//! connections or datagrams.
//!
//! A pool of idle workers shares a receiver by having one of them hold its lock while it waits for work.
//! The others wait for the lock, for as long as there is no work. That looks exactly like a hang, and
//! only the type tells them apart.

/// The endings of the names of types that only lead to the data.
const WRAPPERS: [&str; 8] = ["Result", "Guard", "Mutex", "RwLock", "Option", "Box", "Arc", "Pin"];
const RECEIVERS: [&str; 6] =
    ["Receiver", "ReceiverStream", "Listener", "UdpSocket", "UnixDatagram", "Stdin"];

/// Returns whether a lock guards a receiver, given the `type_name` of the lock or of its guard.
pub(crate) fn is_around_receiver(type_name: &str) -> bool {
    let ends_with_any = |name: &str, endings: &[&str]| endings.iter().any(|it| name.ends_with(it));
    type_name
        .split(['<', ',', '>'])
        .map(str::trim)
        .find(|name| !name.starts_with('\'') && !ends_with_any(name, &WRAPPERS))
        .is_some_and(|name| ends_with_any(name, &RECEIVERS))
}

#[cfg(test)]
mod tests {
    use std::any::type_name;
    use std::sync::mpsc::{Receiver, Sender};
    use std::sync::{LockResult, Mutex, MutexGuard};

    use super::*;

    #[test]
    fn only_the_guarded_type_itself_counts() {
        assert!(is_around_receiver(type_name::<Mutex<Option<Receiver<u8>>>>()));
        assert!(is_around_receiver(type_name::<parking_lot::Mutex<std::net::TcpListener>>()));
        assert!(is_around_receiver(type_name::<LockResult<MutexGuard<'_, Receiver<u8>>>>()));
        assert!(!is_around_receiver(type_name::<Mutex<Vec<Receiver<u8>>>>()));
        assert!(!is_around_receiver(type_name::<Mutex<Sender<Receiver<u8>>>>()));
    }
}
