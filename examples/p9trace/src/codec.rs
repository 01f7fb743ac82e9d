//! One record, to and from its bytes. Everything is big-endian and unaligned.

use zlib_rs::{Inflate, InflateFlush, Status};

use crate::{
    Address, Body, DirEntry, Fault, Mode, PathId, Pointer, Record, Score, Sizes, Super, Tag, Time,
};

/// The most that Bell Labs' own parser inflates.
pub(crate) const MAX_RECORD_BYTES: usize = 32_768;
/// The base-2 logarithm of deflate's largest window.
pub(crate) const WINDOW_BITS: u8 = 15;

const COMMON_BYTES: usize = 35;
const SUPER_BYTES: usize = 16;
const COUNT_BYTES: usize = 2;
const ENTRY_BYTES: usize = 62;
const POINTER_BYTES: usize = 4;

/// Decodes records with one inflater and one buffer, since most records are tiny.
pub(crate) struct Decoder {
    inflater: Inflate,
    inflated: Box<[u8]>,
}

impl Decoder {
    pub(crate) fn new() -> Self {
        // One byte more tells a record at the limit from one past it.
        Self {
            inflater: Inflate::new(false, WINDOW_BITS),
            inflated: vec![0; MAX_RECORD_BYTES + 1].into(),
        }
    }

    #[inline]
    pub(crate) fn decode(&mut self, bytes: &[u8], is_compressed: bool) -> Result<Record, Fault> {
        decode(if is_compressed { self.inflate(bytes)? } else { bytes })
    }

    fn inflate(&mut self, bytes: &[u8]) -> Result<&[u8], Fault> {
        self.inflater.reset(false);
        let status = self.inflater.decompress(bytes, &mut self.inflated, InflateFlush::Finish);
        let len = self.inflater.total_out() as usize;
        match status {
            _ if len > MAX_RECORD_BYTES => Err(Fault::Oversized),
            Ok(Status::StreamEnd) if self.inflater.total_in() == bytes.len() as u64 => {
                Ok(&self.inflated[..len])
            }
            Ok(Status::StreamEnd) => Err(Fault::Deflate("it ends before the record does")),
            Ok(_) => Err(Fault::Deflate("the record ends before it does")),
            Err(error) => Err(Fault::Deflate(
                self.inflater
                    .error_message()
                    .map_or(error.as_str(), |text| text.trim_end_matches('\0')),
            )),
        }
    }
}

#[inline]
fn decode(bytes: &[u8]) -> Result<Record, Fault> {
    let &code = bytes.first().ok_or(Fault::Empty)?;
    let &tag = Tag::ALL.get(usize::from(code)).ok_or(Fault::UnknownTag(code))?;
    let count = bytes
        .get(COMMON_BYTES..)
        .and_then(<[u8]>::first_chunk)
        .map_or(0, |count| u16::from_be_bytes(*count).into());
    let expected = COMMON_BYTES
        + match tag {
            Tag::Null | Tag::File => 0,
            Tag::Super => SUPER_BYTES,
            Tag::Dir => COUNT_BYTES + count * ENTRY_BYTES,
            Tag::Ind1 | Tag::Ind2 => COUNT_BYTES + count * POINTER_BYTES,
        };
    if bytes.len() != expected {
        return Err(Fault::Length { tag, expected, found: bytes.len() });
    }

    let mut fields = Fields(&bytes[1..]);
    let (path, addr) = (PathId(fields.long()), fields.address());
    let sizes = Sizes { zsize: fields.short(), wsize: fields.short(), dsize: fields.short() };
    let score = Score(fields.take());
    let list = fields.0.get(COUNT_BYTES..).unwrap_or_default();
    let pointers = || {
        list.as_chunks::<POINTER_BYTES>().0.iter().map(|bytes| Fields(bytes).pointer()).collect()
    };
    let body = match tag {
        Tag::Null => Body::Null,
        Tag::File => Body::File,
        Tag::Super => Body::Super(Super {
            cwraddr: fields.address(),
            roraddr: fields.address(),
            last: fields.address(),
            next: fields.address(),
        }),
        Tag::Dir => Body::Dir(
            list.as_chunks::<ENTRY_BYTES>().0.iter().map(|bytes| Fields(bytes).entry()).collect(),
        ),
        Tag::Ind1 => Body::Ind1(pointers()),
        Tag::Ind2 => Body::Ind2(pointers()),
    };
    Ok(Record { addr, path, sizes, score, body })
}

/// Bytes whose length has been checked.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    #[inline]
    fn take<const N: usize>(&mut self) -> [u8; N] {
        let (field, rest) = self.0.split_first_chunk().expect("the record's length was checked");
        self.0 = rest;
        *field
    }

    #[inline]
    fn short(&mut self) -> u16 {
        u16::from_be_bytes(self.take())
    }

    #[inline]
    fn long(&mut self) -> u32 {
        u32::from_be_bytes(self.take())
    }

    #[inline]
    fn address(&mut self) -> Address {
        Address(self.long())
    }

    #[inline]
    fn pointer(&mut self) -> Pointer {
        Pointer::to(self.address())
    }

    #[inline]
    fn entry(&mut self) -> DirEntry {
        DirEntry {
            slot: self.short(),
            path: PathId(self.long()),
            version: self.long(),
            mode: Mode(self.short()),
            size: self.long(),
            dblock: std::array::from_fn(|_| self.pointer()),
            iblock: self.pointer(),
            diblock: self.pointer(),
            mtime: Time(self.long()),
            atime: Time(self.long()),
            uid: self.short().cast_signed(),
            gid: self.short().cast_signed(),
            wid: self.short().cast_signed(),
        }
    }
}

/// Appends a record. A list too long for its count makes the record too long as well.
pub(crate) fn encode(record: &Record, bytes: &mut Vec<u8>) {
    macro_rules! put {
        ($($number:expr),*) => {{ $(bytes.extend($number.to_be_bytes());)* }};
    }
    let raw = |pointer: Pointer| pointer.address().unwrap_or_default().0;
    let Record { addr, path, sizes, score, body } = record;
    put!(body.tag() as u8, path.0, addr.0, sizes.zsize, sizes.wsize, sizes.dsize);
    bytes.extend(score.0);
    match body {
        Body::Null | Body::File => {}
        Body::Super(Super { cwraddr, roraddr, last, next }) => {
            put!(cwraddr.0, roraddr.0, last.0, next.0)
        }
        Body::Ind1(pointers) | Body::Ind2(pointers) => {
            put!(pointers.len() as u16);
            pointers.iter().for_each(|&pointer| put!(raw(pointer)));
        }
        Body::Dir(entries) => {
            put!(entries.len() as u16);
            for entry in entries {
                put!(entry.slot, entry.path.0, entry.version, entry.mode.0, entry.size);
                entry.pointers().for_each(|(pointer, _)| put!(raw(pointer)));
                put!(entry.mtime.0, entry.atime.0, entry.uid, entry.gid, entry.wid);
            }
        }
    }
}
