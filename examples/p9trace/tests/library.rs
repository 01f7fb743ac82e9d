//! The codec, the walk and the checks, against models.

use std::convert::Infallible;
use std::io::{self, Read};

use p9trace::*;
use proptest::prelude::*;

fn write(records: &[Record], compression: Compression) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), compression);
    records.iter().for_each(|record| writer.write(record).unwrap());
    writer.into_inner()
}

fn pointer() -> impl Strategy<Value = Pointer> {
    prop_oneof![Just(0), any::<u32>()].prop_map(|address| Pointer::to(Address(address)))
}

fn entry() -> impl Strategy<Value = DirEntry> {
    (
        any::<([u16; 2], [u32; 5], [i16; 3])>(),
        prop::array::uniform6(pointer()),
        pointer(),
        pointer(),
    )
        .prop_map(
            |(
                ([slot, mode], [path, version, size, mtime, atime], [uid, gid, wid]),
                dblock,
                iblock,
                diblock,
            )| DirEntry {
                slot,
                path: PathId(path),
                version,
                mode: Mode(mode),
                size,
                dblock,
                iblock,
                diblock,
                mtime: Time(mtime),
                atime: Time(atime),
                uid,
                gid,
                wid,
            },
        )
}

fn record() -> impl Strategy<Value = Record> {
    let body = prop_oneof![
        Just(Body::Null),
        Just(Body::File),
        any::<[u32; 4]>().prop_map(|it| it.map(Address)).prop_map(
            |[cwraddr, roraddr, last, next]| Body::Super(Super { cwraddr, roraddr, last, next })
        ),
        prop::collection::vec(entry(), 0..20).prop_map(Body::Dir),
        prop::collection::vec(pointer(), 0..40).prop_map(Body::Ind1),
        pointer().prop_map(|pointer| Body::Ind2(vec![pointer; 4094])),
    ];
    (any::<([u32; 2], [u16; 3], [u8; 20])>(), body).prop_map(
        |(([addr, path], [zsize, wsize, dsize], score), body)| Record {
            addr: Address(addr),
            path: PathId(path),
            sizes: Sizes { zsize, wsize, dsize },
            score: Score(score),
            body,
        },
    )
}

/// Gives at most a few bytes a call, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

proptest! {
    #![proptest_config(test_support::seeded(60))]

    #[test]
    fn what_is_written_is_read(records in prop::collection::vec(record(), 0..50), threads in 1..4_usize, trickle in 1..5000_usize) {
        for compression in [Compression::Never, Compression::WhereSmaller, Compression::Always] {
            let bytes = write(&records, compression);
            let read: Vec<_> = Reader::new(Trickle(&bytes, trickle)).threads(threads).map(|traced| traced.unwrap().record).collect();
            prop_assert_eq!(&read, &records);
        }
    }

    #[test]
    fn a_trace_cut_anywhere_resyncs_to_its_next_record_and_fails_at_its_last(cut: prop::sample::Index) {
        let bytes = write(&Generator::new(1, Server::Emelie, 60).snapshot(), Compression::WhereSmaller);
        let offsets: Vec<_> = Reader::new(&bytes[..]).map(|traced| traced.unwrap().offset).collect();
        let cut = cut.index(offsets[offsets.len() - 1] as usize);
        let next = offsets.partition_point(|&offset| offset < cut as u64);
        let mut tail = Reader::new(&bytes[cut..]);
        prop_assert_eq!(tail.resync().unwrap(), offsets[next] - cut as u64);
        prop_assert_eq!(tail.map(Result::unwrap).count(), offsets.len() - next);
        let error = Reader::new(&bytes[..cut]).threads(2).find_map(Result::err).map(|error| error.offset);
        prop_assert_eq!(error, (offsets[next] != cut as u64).then(|| offsets[next - 1]));
    }
}

#[test]
fn a_record_has_the_documented_bytes() {
    let body = Body::Ind1(vec![Pointer::HOLE, Pointer::to(Address(0x0102))]);
    let record = Record {
        addr: Address(9),
        path: PathId(7),
        sizes: Sizes { zsize: 1, wsize: 2, dsize: 3 },
        score: Score([5; 20]),
        body,
    };
    let expected = [
        &[0, 45, 3, 0, 0, 0, 7, 0, 0, 0, 9, 0, 1, 0, 2, 0, 3][..],
        &[5; 20],
        &[0, 2, 0, 0, 0, 0, 0, 0, 1, 2],
    ]
    .concat();
    assert_eq!(write(std::slice::from_ref(&record), Compression::Never), expected);
    let too_long = Record { body: Body::Ind1(vec![Pointer::HOLE; 70_000]), ..record };
    assert!(Writer::new(io::sink(), Compression::Always).write(&too_long).is_err());
}

#[test]
fn each_fault_is_an_error_with_its_offset_after_the_sound_records() {
    let deflate = |bytes: &[u8]| {
        let (mut deflater, mut output) = (zlib_rs::Deflate::new(6, false, 15), vec![0; 1000]);
        deflater.compress(bytes, &mut output, zlib_rs::DeflateFlush::Finish).unwrap();
        output[..deflater.total_out() as usize].to_vec()
    };
    let frame =
        |flag: u16, bytes: &[u8]| [&(flag | bytes.len() as u16).to_be_bytes(), bytes].concat();
    let null = deflate(&[0; 35]);
    let cases = [
        (vec![0], "truncated record: the input ends after 1 of its 2 bytes"),
        (vec![0, 35, 0], "truncated record: the input ends after 3 of its 37 bytes"),
        (frame(0, &[]), "wrong length: the record is empty"),
        (frame(0, &[6; 35]), "unknown tag 6"),
        (frame(0, &[0; 36]), "wrong length: this null record should have 35 bytes, and has 36"),
        (frame(0, &[2; 37]), "wrong length: this dir record should have 31905 bytes, and has 37"),
        (frame(0x8000, &[0xff; 9]), "bad deflate data: invalid block type"),
        (
            frame(0x8000, &null[..null.len() - 1]),
            "bad deflate data: the record ends before it does",
        ),
        (
            frame(0x8000, &[&null[..], &[0]].concat()),
            "bad deflate data: it ends before the record does",
        ),
        (
            frame(0x8000, &deflate(&[0; 32_769])),
            "the record inflates to more than the limit of 32768 bytes",
        ),
    ];
    for (bad, message) in cases {
        let bytes = [frame(0, &[0; 35]), bad].concat();
        let outcomes: Vec<_> = Reader::new(&bytes[..])
            .map(|outcome| outcome.err().map(|error| error.to_string()))
            .collect();
        assert_eq!(outcomes, [None, Some(format!("at offset 37: {message}"))]);
    }
}

fn store(records: impl IntoIterator<Item = Record>) -> Store {
    let mut store = Store::default();
    records.into_iter().for_each(|record| store.add(record));
    store
}

type Line = (Vec<PathId>, Mode, u32, Time, u64);

fn walk(store: &Store, server: Server, root: Root) -> (Vec<Line>, Totals) {
    let mut lines = Vec::new();
    let totals =
        Walk::new(store, Some(server)).run(root, |Visit { ids, entry, blocks, .. }| {
            lines.push((ids.to_vec(), entry.mode, entry.size, entry.mtime, blocks.holes));
            Ok::<_, Infallible>(())
        });
    (lines, totals.unwrap())
}

fn problems(store: &Store) -> Vec<String> {
    let mut problems = Vec::new();
    verify(store, |problem| problems.push(problem.to_string()));
    problems
}

#[test]
fn walks_of_every_snapshot_and_of_the_dump_give_the_model() {
    for (seed, server, files) in
        [(1, Server::Bootes, 1500), (2, Server::Emelie, 3600), (3, Server::Bootes, 0)]
    {
        let mut generator = Generator::new(seed, server, files);
        let (mut records, mut models) = (Vec::new(), Vec::<Vec<Line>>::new());
        for _ in 0..4 {
            records.extend(generator.snapshot());
            models.push(
                generator
                    .model()
                    .into_iter()
                    .map(|file| (file.ids, file.mode, file.size, file.mtime, file.holes))
                    .collect(),
            );
        }
        records.push(generator.finish());
        let has = |test: fn(&Record) -> bool| files == 0 || records.iter().any(test);
        assert!(
            has(|it| it.body.tag() == Tag::Ind2)
                && has(|it| it.body.tag() == Tag::Ind1 && it.path == PathId::ROOT)
        );
        let store = store(
            Reader::new(&write(&records, Compression::WhereSmaller)[..])
                .map(|traced| traced.unwrap().record),
        );
        assert_eq!(
            (problems(&store), store.evidence().server()),
            (Vec::new(), (files > 0).then_some(server))
        );

        for (block, model) in store.supers().iter().zip(&models) {
            let (lines, totals) = walk(&store, server, Root::Directory(block.links.cwraddr));
            assert!(lines == *model);
            assert_eq!(
                (totals.blocks.missing, totals.blocks.mismatched, totals.blocks.repeated),
                (0, 0, 0)
            );
            assert_eq!(totals.bytes, model.iter().map(|line| u64::from(line.2)).sum::<u64>());
        }
        let (dump, _) = walk(&store, server, Root::Dump(store.supers()[3].links.roraddr));
        assert!(
            dump[2..]
                .iter()
                .map(|(ids, mode, size, mtime, holes)| (
                    ids[2..].to_vec(),
                    *mode,
                    *size,
                    *mtime,
                    *holes
                ))
                .eq(models.concat())
        );
    }
}

fn block(addr: u32, path: u32, body: Body) -> Record {
    Record {
        addr: Address(addr),
        path: PathId(path),
        sizes: Sizes::default(),
        score: Score::default(),
        body,
    }
}

fn directory(slot: u16, path: u32, block: u32) -> DirEntry {
    let mut entry =
        DirEntry { slot, path: PathId(path), mode: Mode(Mode::DIRECTORY), ..DirEntry::default() };
    entry.dblock[0] = Pointer::to(Address(block));
    entry
}

#[test]
fn cycles_and_endless_sharing_end_and_missing_blocks_are_counted() {
    let level = |addr| {
        block(
            addr,
            1,
            Body::Dir(vec![
                directory(0, 1, addr + 1),
                directory(1, 1, addr + 1),
                directory(2, 1, 1),
            ]),
        )
    };
    let store = store((1..=5000).map(level));
    for root in [Root::Directory(Address(1)), Root::Dump(Address(1))] {
        assert!(walk(&store, Server::Bootes, root).1.unentered > 0);
    }
    let (_, totals) = walk(&store, Server::Bootes, Root::Directory(Address(4999)));
    assert_eq!(totals.blocks.missing, 2);
    assert!(totals.blocks.repeated > 0);
}

#[test]
fn verify_names_each_kind_of_problem() {
    let links = |last, next| {
        Body::Super(Super {
            cwraddr: Address(11),
            roraddr: Address(99),
            last: Address(last),
            next: Address(next),
        })
    };
    let store = store([
        block(10, 2, links(0, 14)),
        block(11, 1, Body::Dir(vec![directory(5, 7, 12), directory(5, 8, 13)])),
        block(12, 7, Body::File),
        block(13, 9, Body::Dir(Vec::new())),
        block(14, 3, links(9, 20)),
        block(5, 7, Body::Ind2(vec![Pointer::HOLE, Pointer::to(Address(12))])),
    ]);
    let expected = [
        "block 5: it comes after block 14, but addresses must rise",
        "block 5: pointer 1 leads to block 12, whose tag is file, not ind1",
        "block 10: `cwraddr` leads to a root with 2 entries, not one",
        "block 10: `next` leads to block 14, whose path is 3, not 2",
        "block 10: its `next` is 14, which leads back to 9",
        "block 11: slot 5 comes after slot 5, but slots must rise",
        "block 11: slot 5 leads to block 12, whose tag is file, not dir",
        "block 11: slot 5 leads to block 13, whose path is 9, not 8",
        "block 14: its path is 3, and a super block's is 2",
        "block 14: `cwraddr` leads to a root with 2 entries, not one",
    ];
    assert_eq!(problems(&store), expected);
}

#[test]
fn savings_follow_their_formulas() {
    let sizes = Sizes { zsize: 3068, wsize: 1534, dsize: 767 };
    let records = [1, 1, 1, 2].map(|score| Record {
        sizes,
        score: Score([score; 20]),
        ..block(1, 3, Body::File)
    });
    let mut stats = Stats::default();
    Reader::new(
        &write(&[&records[..], &[block(2, 0, Body::Null)]].concat(), Compression::Never)[..],
    )
    .for_each(|traced| stats.add(&traced.unwrap()));
    let Savings { duplicates, fragments, compression, total, total_with_deflate, .. } =
        stats.savings(Some(Server::Bootes));
    assert_eq!(
        [duplicates, fragments, compression, total, total_with_deflate],
        [0.5, 0.5, 0.5, 0.875, 0.9375].map(Some)
    );
    assert_eq!((stats.savings(None).duplicates, stats.savings(None).total), (Some(0.5), None));
}
