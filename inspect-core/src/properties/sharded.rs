//! [`Sharded`], a per-thread (striped) counter, gauge or histogram.
//!
//! Threads that update one number contend for its cache line, so a `Sharded<P>` holds several `P`s. Any
//! thread may add to the *shared* one, atomically. Each of the others is a *shard*, which is written only
//! by the thread with the matching [index](thread_index), and only once the shard is in the file. No amount
//! ever moves from one `P` to another, so their total is exact, and a counter's total never falls.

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

/// A [`Counter`](crate::Counter), an [`IntProperty`](crate::IntProperty) or a histogram that many threads
/// can update without contention.
///
/// Each thread writes to its own copy, or *shard*, on its own cache line, and readers see the total. Shards
/// take space, so choose `Sharded` only for the few hottest values. If only one thread updates a value, use
/// [`Local`](crate::Local).
///
/// There are two shards per processor, but at least 8 and at most 128. Each takes as much of the file as the
/// plain wrapper does, and at least 64 bytes. Threads beyond the number of shards add atomically to one
/// shared copy, as all threads do until the wrapper is attached.
///
/// Shards are read one after another. A gauge that one thread raises while another lowers it may therefore
/// look wrong during those updates, and is exact once they stop.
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
#[doc(alias("LongAdder", "striped", "per-thread"))]
pub struct Sharded<P> {
    /// The copy for threads that have no usable shard.
    shared: P,
    /// Indexed by thread index, and allocated when the wrapper is attached.
    shards: OnceBox<Box<[P]>>,
    binding: Binding<Anchor>,
}

/// A wrapper that can be [`Sharded`]: `Counter`, `IntProperty`, `Histogram` or `Summed<Histogram>`.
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

/// The methods behind [`Shardable`], which other crates cannot name.
pub trait Shard: Inspect {
    /// Whether readers should treat the total as a counter.
    const IS_COUNTER: bool = false;

    /// Returns a new wrapper at zero, with the same buckets if it is a histogram.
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

    /// Returns the shard at `shard_index`, or `None` if there is none or the tree is moving to a new file.
    ///
    /// A move carries over the amounts that were added to the old file, and a shard's non-atomic write must
    /// not race with that. The mask puts the index out of range during a move, which saves a branch.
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

/// Implements `Debug` for sharded wrappers, by printing the total that `$method` returns.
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
