//! `Inspect` for numbers, atomics, strings, times and network addresses.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::marker::{PhantomData, PhantomPinned};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic::{self, Ordering};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use once_cell::race::OnceBox;

use super::inspect_as;
use crate::format::metadata::{SECONDS, UNIX_SECONDS};
use crate::mirror::containers::{Countable, Length};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::clock;
use crate::writer::names::units::Variants;

inspect_as! {
    i8, i16, i32, isize => |value, slot| slot.int(*value as i64);
    u8, u16, u32, usize => |value, slot| slot.uint(*value as u64);
    i64 => |value, slot| slot.int(*value);
    u64 => |value, slot| slot.uint(*value);
    f32 => |value, slot| slot.double((*value).into());
    f64 => |value, slot| slot.double(*value);
    bool => |value, slot| slot.bool(*value);
    char => |value, slot| slot.string(value.encode_utf8(&mut [0; 4]));
    str, String => |value, slot| slot.string(value);
    CStr, CString => |value, slot| string_or_bytes(value.to_bytes(), slot);
    OsStr, OsString, Path, PathBuf => |value, slot| string_or_bytes(OsStr::new(value).as_encoded_bytes(), slot);
    IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6 => |value, slot| slot.formatted(format_args!("{value}"));
    #[cfg(feature = "uuid")]
    uuid::Uuid => |value, slot| slot.formatted(format_args!("{value}"));
    #[cfg(feature = "bytes")]
    bytes::Bytes => |value, slot| slot.bytes(value);
    #[cfg(feature = "bytes")]
    bytes::BytesMut => |value, slot| slot.bytes(value);
    Ordering => |value, slot| {
        static VARIANTS: Variants = Variants::new("Relaxed\nRelease\nAcquire\nAcqRel\nSeqCst");
        slot.variant_of(&VARIANTS, &format!("{value:?}"));
    };
    std::cmp::Ordering => |value, slot| {
        static VARIANTS: Variants = Variants::new("Less\nEqual\nGreater");
        slot.variant_of(&VARIANTS, &format!("{value:?}"));
    };
    Duration => |value, slot| slot.unit(SECONDS).double(value.as_secs_f64());
    SystemTime => |value, slot| slot.unit(UNIX_SECONDS).double(unix_seconds(*value));
    Instant => |value, slot| slot.unit(UNIX_SECONDS).double(instant_in_unix_seconds(*value));
    (), std::ops::RangeFull => |_value, slot| slot.node();
    PhantomPinned => |_value, _slot| {};
    std::convert::Infallible => |_value, _slot| {};

    // The file format has only 64-bit numbers, so a larger value is shown as a decimal string.
    i128 => |value, slot| match i64::try_from(*value) {
        Ok(narrow) => slot.int(narrow),
        Err(_) => slot.display(value),
    };
    u128 => |value, slot| match u64::try_from(*value) {
        Ok(narrow) => slot.uint(narrow),
        Err(_) => slot.display(value),
    };

    NonZero<i8>, NonZero<i16>, NonZero<i32>, NonZero<i64>, NonZero<i128>, NonZero<isize>,
    NonZero<u8>, NonZero<u16>, NonZero<u32>, NonZero<u64>, NonZero<u128>, NonZero<usize>
        => |value, slot| value.get().mirror(slot);

    atomic::AtomicBool,
    atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32, atomic::AtomicI64, atomic::AtomicIsize,
    atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32, atomic::AtomicU64, atomic::AtomicUsize
        => |value, slot| value.load(Ordering::Relaxed).mirror(slot.sampled());
}

macro_rules! countable {
    ($($type:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl Countable for $type {}
    )*};
}

countable!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, f32, f64, Duration);
countable!(
    atomic::AtomicU8,
    atomic::AtomicU16,
    atomic::AtomicU32,
    atomic::AtomicU64,
    atomic::AtomicUsize
);
countable!(
    atomic::AtomicI8,
    atomic::AtomicI16,
    atomic::AtomicI32,
    atomic::AtomicI64,
    atomic::AtomicIsize
);

macro_rules! length_in_bytes {
    ($($(#[$cfg:meta])? $type:ty),*) => {$(
        $(#[$cfg])?
        #[diagnostic::do_not_recommend]
        impl Length for $type {
            fn show_len(&self, slot: Slot<'_>) {
                slot.uint(self.len() as u64);
            }
        }
    )*};
}

length_in_bytes!(
    str,
    String,
    #[cfg(feature = "bytes")]
    bytes::Bytes,
    #[cfg(feature = "bytes")]
    bytes::BytesMut
);

fn string_or_bytes(bytes: &[u8], slot: Slot<'_>) {
    match std::str::from_utf8(bytes) {
        Ok(text) => slot.string(text),
        Err(_) => slot.bytes(bytes),
    }
}

fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH)
        .map_or_else(|before| -before.duration().as_secs_f64(), |after| after.as_secs_f64())
}

fn instant_in_unix_seconds(instant: Instant) -> f64 {
    // The clocks are compared once, so that an instant always shows the same value.
    static ORIGIN: OnceBox<(Instant, f64)> = OnceBox::new();
    let (origin, seconds) = *ORIGIN.get_or_init(|| {
        Box::new((clock::system_instant().unwrap_or(instant), unix_seconds(clock::now())))
    });
    seconds + (instant - origin).as_secs_f64() - (origin - instant).as_secs_f64()
}

impl<T: ?Sized> Inspect for PhantomData<T> {
    fn mirror(&self, _: Slot<'_>) {}

    shows_only_itself!();
}
