//! [`StallKind`], which says how a live value has stood still, and its encoding as one word of value
//! metadata.

use std::time::Duration;

/// The way in which a value has stood still. See [`Stall`](crate::reader::Stall).
///
/// ```
/// use inspect_core::reader::StallKind;
///
/// fn is_out_of_capacity(kind: StallKind) -> bool {
///     matches!(kind, StallKind::ChannelFull | StallKind::NoPermits)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StallKind {
    /// A bounded channel was full at every reading.
    ChannelFull,
    /// A semaphore had no permits at any reading.
    NoPermits,
    /// A lock around a channel's receiver or a listening socket was held at every reading, as it is while
    /// a pool of workers is idle.
    LockAroundReceiver,
    /// A lock was held, threads slept waiting for it, and none of them was woken.
    #[non_exhaustive]
    LockWithSleepers {
        /// The number of those threads.
        threads: u16,
    },
    /// A lock was held, and none of the program's threads ran. It is not known whether any waited for it.
    LockInSleepingProcess,
    /// A [`Health`](crate::Health) has been unhealthy since the stall began. It has no duration.
    Unhealthy,
    /// Workers of a tokio runtime were not idle, and never got back to checking for timers and I/O.
    #[non_exhaustive]
    Workers {
        /// The number of such workers. A runtime is listed even if this is zero, to show that it is watched.
        stalled: u16,
        /// The number of workers that the runtime has.
        total: u16,
        /// The number of tasks in the runtime's global queue.
        queued: u32,
        /// Whether no thread that could be a worker has run lately. If one has, the workers may just be
        /// busy.
        are_asleep: bool,
        /// Whether this is a current-thread runtime that was attached from outside its `block_on`. Such a
        /// runtime also stands still between calls of that.
        may_be_undriven: bool,
        /// Whether the other workers sleep too, with none of them waiting for timers and I/O.
        is_io_unattended: bool,
    },
}

/// The widths of the word's fields, from its lowest bit: the kind, the flags, three counts, and the longest
/// earlier stall in tenths of a second.
const WIDTHS: [u32; 6] = [5, 3, 12, 12, 20, 12];

impl StallKind {
    /// Encodes the kind, with the length of the value's longest earlier stall. The result is never zero.
    pub(crate) fn to_word(self, longest_before: Duration) -> u64 {
        let [kind, flags, count, total, queued] = match self {
            Self::ChannelFull => [1, 0, 0, 0, 0],
            Self::NoPermits => [2, 0, 0, 0, 0],
            Self::LockAroundReceiver => [3, 0, 0, 0, 0],
            Self::LockWithSleepers { threads } => [4, 0, threads.into(), 0, 0],
            Self::LockInSleepingProcess => [5, 0, 0, 0, 0],
            Self::Workers {
                stalled,
                total,
                queued,
                are_asleep,
                may_be_undriven,
                is_io_unattended,
            } => {
                let flags = u64::from(are_asleep)
                    | u64::from(may_be_undriven) << 1
                    | u64::from(is_io_unattended) << 2;
                [6, flags, stalled.into(), total.into(), queued.into()]
            }
            Self::Unhealthy => [7, 0, 0, 0, 0],
        };
        let tenths = (longest_before.as_millis() / 100) as u64;
        let fields: [u64; 6] = [kind, flags, count, total, queued, tenths];
        let append =
            |word: u64, (value, width): (u64, u32)| word << width | value.min((1 << width) - 1);
        fields.into_iter().zip(WIDTHS).rev().fold(0, append)
    }

    pub(crate) fn from_word(mut word: u64) -> Option<(Self, Duration)> {
        let [kind, flags, count, total, queued, tenths] = WIDTHS.map(|width| {
            let field = word & ((1 << width) - 1);
            word >>= width;
            field
        });
        let kind = match kind {
            1 => Self::ChannelFull,
            2 => Self::NoPermits,
            3 => Self::LockAroundReceiver,
            4 => Self::LockWithSleepers { threads: count as u16 },
            5 => Self::LockInSleepingProcess,
            6 => Self::Workers {
                stalled: count as u16,
                total: total as u16,
                queued: queued as u32,
                are_asleep: flags & 1 != 0,
                may_be_undriven: flags & 2 != 0,
                is_io_unattended: flags & 4 != 0,
            },
            7 => Self::Unhealthy,
            _ => return None,
        };
        Some((kind, Duration::from_millis(tenths * 100)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_that_do_not_fit_are_capped_and_leave_their_neighbours_alone() {
        let workers = |queued| StallKind::Workers {
            stalled: 3,
            total: 64,
            queued,
            are_asleep: false,
            may_be_undriven: true,
            is_io_unattended: true,
        };
        let word = workers(u32::MAX).to_word(Duration::from_millis(2500));
        assert_eq!(
            StallKind::from_word(word),
            Some((workers((1 << 20) - 1), Duration::from_millis(2500)))
        );
    }
}
