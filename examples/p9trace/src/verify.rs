//! Checks that a trace's records agree with each other.

use std::fmt;

use serde::Serialize;

use crate::{Address, Body, DirEntry, PathId, Pointer, Store, Super, Tag};

/// Something wrong with a block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// The block.
    pub addr: Address,
    /// What is wrong.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "block {}: {}", self.addr, self.message)
    }
}

/// How much was checked, and how much could not be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Problems found.
    pub problems: u64,
    /// Pointers whose target is in the input.
    pub checked_pointers: u64,
    /// Pointers whose target is not.
    pub missing_targets: u64,
    /// Places where the addresses jump ahead, as they do between files that are not neighbours.
    pub gaps: u64,
}

/// Checks the order of addresses and of slots, the chain of super blocks, and the tag and path of
/// each pointer's target. Calls `report` for each problem.
pub fn verify(store: &Store, report: impl FnMut(Problem)) -> Verdict {
    let mut checker = Checker { store, report, verdict: Verdict::default() };
    for &(before, addr) in &store.jumps {
        if addr > before {
            checker.verdict.gaps += 1;
        } else {
            checker
                .problem(addr, format!("it comes after block {before}, but addresses must rise"));
        }
    }
    for (addr, body) in store.bodies() {
        let (_, path) = store.label(addr).unwrap_or((Tag::Null, PathId::default()));
        match body {
            Body::Super(links) => checker.super_block(addr, path, links),
            Body::Dir(entries) => checker.directory(addr, entries),
            Body::Ind1(pointers) => checker.indirect(addr, path, pointers, &[Tag::File, Tag::Dir]),
            Body::Ind2(pointers) => checker.indirect(addr, path, pointers, &[Tag::Ind1]),
            Body::Null | Body::File => {}
        }
    }
    for pair in store
        .supers()
        .windows(2)
        .filter(|pair| pair[0].addr < pair[1].addr && pair[1].addr < pair[0].links.next)
    {
        checker.problem(
            pair[0].addr,
            format!(
                "its `next` is {}, which passes over the super block {}",
                pair[0].links.next, pair[1].addr
            ),
        );
    }
    checker.verdict
}

struct Checker<'a, F> {
    store: &'a Store,
    report: F,
    verdict: Verdict,
}

impl<F: FnMut(Problem)> Checker<'_, F> {
    fn problem(&mut self, addr: Address, message: String) {
        self.verdict.problems += 1;
        (self.report)(Problem { addr, message });
    }

    fn pointer(
        &mut self,
        from: Address,
        what: fmt::Arguments<'_>,
        pointer: Pointer,
        tags: &[Tag],
        path: PathId,
    ) {
        let Some(target) = pointer.address() else { return };
        let Some((found_tag, found_path)) = self.store.label(target) else {
            return self.verdict.missing_targets += 1;
        };
        self.verdict.checked_pointers += 1;
        if !tags.contains(&found_tag) {
            let expected = tags.iter().map(|tag| tag.name()).collect::<Vec<_>>().join(" or ");
            self.problem(
                from,
                format!("{what} leads to block {target}, whose tag is {found_tag}, not {expected}"),
            );
        } else if found_path != path {
            self.problem(
                from,
                format!("{what} leads to block {target}, whose path is {found_path}, not {path}"),
            );
        }
    }

    fn indirect(&mut self, addr: Address, path: PathId, pointers: &[Pointer], tags: &[Tag]) {
        for (position, &pointer) in pointers.iter().enumerate() {
            self.pointer(addr, format_args!("pointer {position}"), pointer, tags, path);
        }
    }

    fn directory(&mut self, addr: Address, entries: &[DirEntry]) {
        for pair in entries.windows(2).filter(|pair| pair[0].slot >= pair[1].slot) {
            self.problem(
                addr,
                format!(
                    "slot {} comes after slot {}, but slots must rise",
                    pair[1].slot, pair[0].slot
                ),
            );
        }
        for entry in entries {
            for (pointer, tag) in entry.pointers() {
                self.pointer(
                    addr,
                    format_args!("slot {}", entry.slot),
                    pointer,
                    &[tag],
                    entry.path,
                );
            }
        }
    }

    fn super_block(&mut self, addr: Address, path: PathId, links: &Super) {
        if path != PathId::SUPER {
            self.problem(
                addr,
                format!("its path is {path}, and a super block's is {}", PathId::SUPER),
            );
        }
        if links.next <= addr || (links.last >= addr && links.last != Address::default()) {
            self.problem(
                addr,
                format!(
                    "it does not lie between its `last`, {}, and its `next`, {}",
                    links.last, links.next
                ),
            );
        }
        for (name, root) in [("cwraddr", links.cwraddr), ("roraddr", links.roraddr)] {
            self.pointer(
                addr,
                format_args!("`{name}`"),
                Pointer::to(root),
                &[Tag::Dir],
                PathId::ROOT,
            );
            if let Some(Body::Dir(entries)) = self.store.body(root)
                && entries.len() != 1
            {
                self.problem(
                    addr,
                    format!("`{name}` leads to a root with {} entries, not one", entries.len()),
                );
            }
        }
        // The place for the next super block is blank until there is one.
        let is_last = self.store.supers().last().is_some_and(|last| last.addr == addr);
        let is_open = is_last && matches!(self.store.label(links.next), Some((Tag::Null, _)));
        type Back = fn(&Super) -> Address;
        let neighbours: [(_, _, Back); 2] =
            [("last", links.last, |it| it.next), ("next", links.next, |it| it.last)];
        for (name, neighbour, back) in neighbours.into_iter().take(if is_open { 1 } else { 2 }) {
            self.pointer(
                addr,
                format_args!("`{name}`"),
                Pointer::to(neighbour),
                &[Tag::Super],
                PathId::SUPER,
            );
            if let Some(Body::Super(other)) = self.store.body(neighbour)
                && back(other) != addr
            {
                self.problem(
                    addr,
                    format!("its `{name}` is {neighbour}, which leads back to {}", back(other)),
                );
            }
        }
    }
}
