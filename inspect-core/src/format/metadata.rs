//! Names used in the `.inspect` node, where the library describes itself and the program's fields.

/// The name of that child of the root.
pub const NODE: &str = ".inspect";

pub(crate) const PROCESS: &str = "process";
pub(crate) const PROCESS_NAME: &str = "name";
pub(crate) const PROCESS_ID: &str = "pid";
pub(crate) const PROCESS_START: &str = "start_unix_nanos";
pub(crate) const PROCESS_WORKER: &str = "worker";
pub(crate) const PROCESS_SHARES_PID: &str = "shares_pid";
pub(crate) const PROCESS_ENDING: &str = "ending";
pub(crate) const PROCESS_ALIVE: &str = "alive_unix_nanos";
pub(crate) const PROCESS_PANIC: &str = "panic";
pub(crate) const PROCESS_EXECUTABLE: &str = "executable";
pub(crate) const PROCESS_BOOT: &str = "boot_id";
pub(crate) const PROCESS_TICKS: &str = "start_ticks";

/// Only in a copy.
pub(crate) const SAVED: &str = "saved";
pub(crate) const SAVED_TIME: &str = "unix_nanos";
pub(crate) const SAVED_STATE: &str = "state";

/// It has a buffer of [rows](super::lock_rows) under each number from 0.
pub(crate) const LOCKS: &str = "locks";

/// The fields that a derive's `fallback` has left out, by whether their types have parameters.
pub(crate) const SKIPPED: &str = "skipped";
pub(crate) const SKIPPED_CONCRETE: &str = "concrete";
pub(crate) const SKIPPED_GENERIC: &str = "generic";

pub(crate) const STATS: &str = "stats";
pub(crate) const FIELDS: &str = "fields";
pub(crate) const REMARKS: &str = "remarks";

/// The words by which a reader asks for a refresh. See [`crate::vmo::doorbell`].
pub(crate) const REFRESH: &str = "refresh";
pub(crate) const REFRESH_BELL: &str = "bell";
pub(crate) const REFRESH_ROUNDS: &str = "rounds";

/// Names of [parts](Annotation::Part).
pub(crate) const SHARED_PART: &str = "shared";
pub(crate) const COUNTS_PART: &str = "counts";
/// Counts in which a value on an edge belongs to the bucket below.
pub(crate) const INCLUSIVE_COUNTS_PART: &str = "counts_le";
pub(crate) const SUM_PART: &str = "sum";
/// All but the shards.
pub(crate) const BASE_PARTS: [&str; 4] =
    [SHARED_PART, COUNTS_PART, INCLUSIVE_COUNTS_PART, SUM_PART];

/// The properties of [`STATS`].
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

/// The children of [`FIELDS`]. A property in one of them annotates every value that shares its
/// *name block*, so a field is described once, however many instances it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Annotation {
    Help,
    Unit,
    /// How many levels of collection keys lie below the field.
    Keys,
    /// The keys are sets of labels, written as `name="value",name="value"`. A number has a bit for
    /// each level of keys that are.
    Labels,
    Counter,
    State,
    Event,
    /// The value may have changed since the pass that read it.
    Sampled,
    /// Its parent stands for one value, the total of all such members.
    Part,
    /// The names of all of an enum's variants, one a line.
    Variants,
    /// Exporters give it its own name, with no path before it and no ending.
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

/// A number under [`REMARKS`] that is about one value. It is named by its kind, a blank, and the
/// index of that value's block. Times are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueMetadata {
    /// When the sampled values here and below were read.
    AsOf,
    /// The first and the last of the passes in a row that have found its lock taken.
    LockedSince,
    LockedUntil,
    /// When an edit began that has not been published, or zero.
    Editing,
    /// How many elements or bytes were left out.
    Omitted,
    /// The number of the lock that it is behind.
    Lock,
}

impl ValueMetadata {
    /// In the order of the variants.
    pub(crate) const ALL: [(Self, &str); 6] = [
        (Self::AsOf, "as_of"),
        (Self::LockedSince, "locked_since"),
        (Self::LockedUntil, "locked_until"),
        (Self::Editing, "editing"),
        (Self::Omitted, "omitted"),
        (Self::Lock, "lock"),
    ];
}

/// What a field, or each element of a collection, stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ValueKind {
    #[default]
    Plain,
    /// A number that only rises.
    Counter,
    /// The name of an enum's variant.
    State,
    /// An entry in a log of recent events.
    Event,
}

/// The unit that a `Duration` is given.
pub(crate) const SECONDS: &str = "seconds";
/// The unit that a `SystemTime` is given: seconds since 1970, in UTC.
pub const UNIX_SECONDS: &str = "unix_seconds";
