//! The names used in the `.inspect` node, where the library stores metadata about the process, the
//! file and the program's fields.

/// The name of the root's child that holds the library's metadata.
pub const NODE: &str = ".inspect";

pub(crate) const PROCESS: &str = "process";
pub(crate) const PROCESS_NAME: &str = "name";
pub(crate) const PROCESS_ID: &str = "pid";
pub(crate) const PROCESS_START: &str = "start_unix_nanos";
pub(crate) const PROCESS_WORKER: &str = "worker";
pub(crate) const PROCESS_SHARES_PID: &str = "shares_pid";
pub(crate) const PROCESS_ENDING: &str = "ending";
pub(crate) const PROCESS_SIGNALS: &str = "signals";
pub(crate) const PROCESS_ALIVE: &str = "alive_unix_nanos";
pub(crate) const PROCESS_PANIC: &str = "panic";
pub(crate) const PROCESS_EXECUTABLE: &str = "executable";
pub(crate) const PROCESS_BOOT: &str = "boot_id";
pub(crate) const PROCESS_TICKS: &str = "start_ticks";
/// The base of the writer's [steady clock](crate::platform::steady).
pub(crate) const PROCESS_CLOCK_BASE: &str = "clock_base";
/// That clock's skew. Under [`PROCESS`] it is the skew at the last sign of life. Under [`SAVED`] it is
/// the skew when the copy was taken, if that differs.
pub(crate) const CLOCK_SKEW: &str = "clock_skew";

/// The node that records when a copy was saved. Only saved copies have it.
pub(crate) const SAVED: &str = "saved";
pub(crate) const SAVED_TIME: &str = "unix_nanos";
pub(crate) const SAVED_STATE: &str = "state";

/// The node that holds the [lock table](super::lock_rows), in buffers named `0`, `1` and so on.
pub(crate) const LOCKS: &str = "locks";

/// The node that lists the fields which a derive's `fallback` left out. Fields of generic types are
/// listed apart from those of concrete types.
pub(crate) const SKIPPED: &str = "skipped";
pub(crate) const SKIPPED_CONCRETE: &str = "concrete";
pub(crate) const SKIPPED_GENERIC: &str = "generic";

pub(crate) const STATS: &str = "stats";
pub(crate) const FIELDS: &str = "fields";
pub(crate) const REMARKS: &str = "remarks";

/// The node with the two words through which a reader requests a refresh. See
/// [`crate::vmo::doorbell`].
pub(crate) const REFRESH: &str = "refresh";
pub(crate) const REFRESH_BELL: &str = "bell";
pub(crate) const REFRESH_ROUNDS: &str = "rounds";
/// The steady time by which the refresher will next wake, or zero while it is awake.
pub(crate) const REFRESH_DUE: &str = "due";
/// The steady time at which the refresher last found that the process had been stopped, or zero.
pub(crate) const REFRESH_RESUMED: &str = "resumed";

/// The [part](Annotation::Part) of a `Sharded` that belongs to no single shard.
pub(crate) const SHARED_PART: &str = "shared";
/// The part of a `Summed` that holds its histogram.
pub(crate) const COUNTS_PART: &str = "counts";
/// The name that replaces [`COUNTS_PART`] if a value on an edge belongs to the bucket below.
pub(crate) const INCLUSIVE_COUNTS_PART: &str = "counts_le";
/// The part of a `Summed` that holds the sum of its values.
pub(crate) const SUM_PART: &str = "sum";
/// The names of all parts other than shards. A total is incomplete without its base parts.
pub(crate) const BASE_PARTS: [&str; 4] =
    [SHARED_PART, COUNTS_PART, INCLUSIVE_COUNTS_PART, SUM_PART];

/// The statistics under [`STATS`]. The fields of `reader::Stats` describe each one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stat {
    MaxBytes,
    UsedBytes,
    FailedAllocations,
    MissingValues,
    BusyLocks,
    RejectedWrites,
    Overflows,
    Truncations,
    Panics,
}

impl Stat {
    /// The published names, in the order of the variants.
    pub(crate) const NAMES: [&str; 9] = [
        "max_bytes",
        "used_bytes",
        "failed_allocations",
        "missing_values",
        "busy_locks",
        "rejected_writes",
        "overflows",
        "truncations",
        "panics",
    ];
}

/// The kinds of per-field metadata, each of which is a child of [`FIELDS`].
///
/// A property in one of those children annotates every value that shares its *name block*. So a
/// field is described once, however many instances it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Annotation {
    Help,
    Unit,
    /// The number of levels of collection keys below the field.
    Keys,
    /// The keys are label sets, written as `name="value",name="value"`. If the annotation is a
    /// number, it is a bit mask of the levels whose keys are label sets.
    Labels,
    Counter,
    State,
    Event,
    /// The value may have changed since the pass that read it.
    Sampled,
    /// The value is one part of a total. Readers replace its parent with the sum of the parts.
    Part,
    /// The names of all of an enum's variants, one on each line.
    Variants,
    /// Exporters use the field's name alone, without its path or a suffix such as `_total`.
    Bare,
}

impl Annotation {
    pub(crate) const ALL: [(Self, &str); 11] = [
        (Self::Help, "help"),
        (Self::Unit, "unit"),
        (Self::Keys, "keys"),
        (Self::Labels, "labels"),
        (Self::Counter, "counter"),
        (Self::State, "state"),
        (Self::Event, "event"),
        (Self::Sampled, "sampled"),
        (Self::Part, "part"),
        (Self::Variants, "variants"),
        (Self::Bare, "bare"),
    ];
}

/// The kinds of metadata that belong to a single value, each stored as a number under [`REMARKS`].
///
/// The number's name is its kind, a space, and the index of the value's block, as in `omitted 412`.
/// Times are those of the writer's [steady clock](crate::platform::steady).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueMetadata {
    /// When the sampled values at and below this one were read.
    AsOf,
    /// The time of the first of the consecutive passes that found the value's lock busy.
    LockedSince,
    /// The time of the latest pass that found the value's lock busy.
    LockedUntil,
    /// When an edit that is not yet published began, or zero.
    Editing,
    /// The number of elements or bytes that were left out.
    Omitted,
    /// The number of the lock that protects the value.
    Lock,
    /// How the value has stood still, as a [`StallKind`](super::stall::StallKind).
    Stall,
    /// The times of the first and the latest reading that found it so.
    StalledSince,
    StalledUntil,
}

impl ValueMetadata {
    /// Each kind with its published name, in the order of the variants.
    pub(crate) const ALL: [(Self, &str); 9] = [
        (Self::AsOf, "as_of"),
        (Self::LockedSince, "locked_since"),
        (Self::LockedUntil, "locked_until"),
        (Self::Editing, "editing"),
        (Self::Omitted, "omitted"),
        (Self::Lock, "lock"),
        (Self::Stall, "stall"),
        (Self::StalledSince, "stalled_since"),
        (Self::StalledUntil, "stalled_until"),
    ];
}

/// The meaning of a field's value, or of each element if the field is a collection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ValueKind {
    #[default]
    Plain,
    /// A number that only increases.
    Counter,
    /// The name of an enum's variant.
    State,
    /// An entry in a log of recent events.
    Event,
}

/// The unit of a `Duration`.
pub(crate) const SECONDS: &str = "seconds";
/// The unit of a point in time, such as a `SystemTime`: seconds since 1970, in UTC.
pub const UNIX_SECONDS: &str = "unix_seconds";
