//! Notices input that would make the figures mean nothing.

use std::ops::Range;

use p9trace::{Evidence, Record, Server};

/// The runs of consecutive addresses, in the order of the input.
#[derive(Default)]
pub struct Coverage(Vec<(Range<u64>, Evidence)>);

impl Coverage {
    #[inline]
    pub fn add(&mut self, record: &Record) {
        let address = u64::from(record.addr.0);
        if self.0.last().is_none_or(|(run, _)| run.end != address) {
            self.0.push((address..address, Evidence::default()));
        }
        if let Some((run, evidence)) = self.0.last_mut() {
            run.end += 1;
            evidence.add(record);
        }
    }

    pub fn warnings(mut self) -> Vec<String> {
        let first_of =
            |server| self.0.iter().find(|it| it.1.server() == Some(server)).map(|it| it.0.start);
        if let Some((bootes, emelie)) = first_of(Server::Bootes).zip(first_of(Server::Emelie)) {
            return vec![format!(
                "the input mixes two servers, bootes from block {bootes} and emelie from block {emelie}, so figures over all of it mean nothing"
            )];
        }
        let is_reversed = |pair: &&[(Range<u64>, _)]| pair[1].0.end <= pair[0].0.start;
        let reversed = self.0.windows(2).find(is_reversed).map(|pair| {
            let (before, after) = (pair[0].0.end - 1, pair[1].0.start);
            format!("the pieces are out of order: block {after} follows {before}, so first, last and new blocks are wrong")
        });
        self.0.sort_by_key(|(run, _)| run.start);
        let (mut repeats, mut reached) = (0, 0);
        for (run, _) in &self.0 {
            repeats += run.end.min(reached).saturating_sub(run.start);
            reached = reached.max(run.end);
        }
        let repeated = (repeats > 0).then(|| {
            format!("{repeats} blocks come more than once, and count as duplicates; is a piece given twice?")
        });
        reversed.into_iter().chain(repeated).collect()
    }
}
