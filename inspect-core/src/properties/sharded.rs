//! Wrappers that many threads update at once.
//!
//! A `Sharded<P>` is several `P`s. Any thread may add to the *shared* one, atomically. Each of the
//! others, a *shard*, is written only by the thread that has its [seat](seats), and only once it is
//! in the file. Nothing ever moves from one to another, so their total is exact and never falls.

use std::sync::atomic::AtomicU64;

use once_cell::race::OnceBox;

use super::access::Access;
use super::number::Word;
use super::storage::Storage;
use crate::concurrency::migration::Staging;
use crate::concurrency::remap;
use crate::concurrency::thread_index;
use crate::format::metadata::{self, ValueKind};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::process;
use crate::writer::binding::Binding;
use crate::writer::tree::anchor::Anchor;

const MIN_SHARDS: usize = 8;
const MAX_SHARDS: usize = 128;

/// A [`Counter`](crate::Counter), an [`IntProperty`](crate::IntProperty) or a histogram that many
/// threads update at once. Each thread writes a cache line of its own, and readers see the total.
///
/// There are two shards for each processor, from 8 to 128, and each takes as much of the file as
/// the wrapper does, or 64 bytes if that is more. Threads beyond that number share one, as all do
/// until the wrapper is attached.
///
/// Shards are read one after another. So a number that one thread raises and another lowers may
/// seem off while they do, and is exact when they rest.
///
/// ```
/// use inspect_core::{Attach, Counter, Inspector, Sharded, assert_tree};
///
/// static PACKETS: Sharded<Counter> = Sharded::new(Counter::new());
///
/// let inspector = Inspector::new();
/// let _shown = (&PACKETS).attach_to(inspector.root(), "packets");
/// std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| PACKETS.add(10))));
/// assert_tree!(inspector, { packets: 40 });
/// ```
pub struct Sharded<P> {
    shared: P,
    /// Made when a pass first meets it.
    shards: OnceBox<Box<[P]>>,
    binding: Binding<Anchor>,
}

/// What can be [`Sharded`]: a `Counter`, an `IntProperty`, a `Histogram` or a `Summed` one.
///
/// ```
/// use inspect_core::{Counter, Shardable, Sharded};
///
/// fn fresh<P: Shardable + Default>() -> Sharded<P> {
///     Sharded::new(P::default())
/// }
/// assert_eq!(fresh::<Counter>().get(), 0);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sharded",
    note = "`Counter`, `IntProperty`, `Histogram` and `Summed<Histogram>` can"
)]
pub trait Shardable: Shard {}

#[diagnostic::do_not_recommend]
impl<P: Shard> Shardable for P {}

pub trait Shard: Inspect {
    const IS_COUNTER: bool = false;

    /// Another of the same shape, at zero.
    fn empty(&self) -> Self;
}

impl<P: Shardable> Sharded<P> {
    /// Takes over a wrapper, with its value.
    pub const fn new(wrapper: P) -> Self {
        Self { shared: wrapper, shards: OnceBox::new(), binding: Binding::new() }
    }
}

impl<P> Sharded<P> {
    #[inline(always)]
    fn shards(&self) -> &[P] {
        self.shards.get().map_or(&[], |shards| shards)
    }

    /// While the tree moves to a new file, what was added to the old one is carried over, which no
    /// plain write may race with.
    #[inline(always)]
    fn shard_at(&self, shard_index: usize) -> Option<&P> {
        self.shards().get(shard_index | remap::all_ones_if_pending())
    }
}

impl<P> Access<P> for Sharded<P> {
    #[inline(always)]
    fn wrapper(&self) -> &P {
        &self.shared
    }

    #[inline(always)]
    fn writable(&self) -> Option<&P> {
        self.shard_at(thread_index::current())
    }

    #[inline(always)]
    fn write<T: Word>(word: &AtomicU64, amount: T) {
        amount.add_owned(word);
    }

    #[cold]
    #[inline(never)]
    fn add_slowly<S: Staging, T: Word>(
        &self,
        storage: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    ) {
        match self
            .shard_at(thread_index::take())
            .and_then(|shard| storage(shard).resolve_word_in_file(index))
        {
            Some(word) => amount.add_owned(word),
            None => self.shared.add_to(storage, index, amount),
        }
    }

    fn total<S: Staging, T: Word>(&self, storage: impl Fn(&P) -> &Storage<S>, index: usize) -> T {
        let load =
            |shard| remap::between(|| Some(T::load(storage(shard).resolve_word_in_file(index)?)));
        self.shards().iter().filter_map(load).fold(self.shared.total(&storage, index), T::plus)
    }
}

impl<P: Shardable> Inspect for Sharded<P> {
    fn mirror(&self, slot: Slot<'_>) {
        let value_kind = if P::IS_COUNTER { ValueKind::Counter } else { ValueKind::Plain };
        let Some(mut subtree) = slot.unflattened().claim_body(&self.binding, value_kind) else {
            return;
        };
        let shards = self.shards.get_or_init(|| {
            let len = (2 * process::processors()).clamp(MIN_SHARDS, MAX_SHARDS);
            Box::new((0..len).map(|_| self.shared.empty()).collect())
        });
        subtree.body(|slot| {
            let mut parts = slot.parts();
            parts.field(metadata::SHARED_PART, &self.shared);
            for (shard_index, shard) in shards.iter().enumerate() {
                parts.field(itoa::Buffer::new().format(shard_index), shard);
            }
        });
    }

    shows_only_itself!();
}

impl<P: Shardable + Default> Default for Sharded<P> {
    fn default() -> Self {
        Self::new(P::default())
    }
}

/// `Debug` for a sharded wrapper, by the method that gives its total.
macro_rules! debug_by {
    ($method:ident: $([$($generics:tt)*] $wrapper:ty),*) => {$(
        impl<$($generics)*> std::fmt::Debug for Sharded<$wrapper> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple("Sharded").field(&self.$method()).finish()
            }
        }
    )*};
}
pub(super) use debug_by;
