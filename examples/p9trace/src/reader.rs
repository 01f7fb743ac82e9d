//! Reads records in order, on one thread or several.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::codec::Decoder;
use crate::frames::{Batch, Decoded, Frames};
use crate::{Error, Record};

/// Batches in flight for each thread, so that none runs dry behind a slow one.
const BATCHES_PER_THREAD: usize = 8;

/// A record, and how it was stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traced {
    /// The record.
    pub record: Record,
    /// Where its header is in the stream.
    pub offset: u64,
    /// Whether it was deflated.
    pub is_compressed: bool,
}

/// The records of a stream. It buffers its input, and ends after the first error.
pub struct Reader<R> {
    frames: Frames<R>,
    decoder: Decoder,
    helpers: Option<Helpers>,
    current: Decoded,
    has_failed: bool,
}

impl<R: Read> Reader<R> {
    /// Reads on the calling thread.
    pub fn new(input: R) -> Self {
        Self {
            frames: Frames::new(input),
            decoder: Decoder::new(),
            helpers: None,
            current: Decoded::default(),
            has_failed: false,
        }
    }

    /// Inflates on this many threads in all, the caller's among them.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.helpers = (threads > 1).then(|| Helpers::start(threads - 1));
        self
    }

    /// Before any record is read, skips the tail of a record that began in an earlier piece, and
    /// returns its length.
    ///
    /// # Errors
    ///
    /// If no run of sound records starts within a record's length.
    pub fn resync(&mut self) -> Result<u64, Error> {
        self.frames.resync()
    }

    /// The input, which has been read some way ahead.
    pub fn input(&self) -> &R {
        &self.frames.input
    }

    fn next_from_new_batch(&mut self) -> Option<Result<Traced, Error>> {
        while !self.has_failed {
            if let Some(error) = self.current.error.take() {
                self.has_failed = true;
                return Some(Err(error));
            }
            self.current = match &mut self.helpers {
                Some(helpers) => helpers.next(&mut self.frames, &mut self.decoder)?,
                None => self.frames.next()?.decode(&mut self.decoder),
            };
            if let Some(traced) = self.current.records.next() {
                return Some(Ok(traced));
            }
        }
        None
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Traced, Error>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match self.current.records.next() {
            Some(traced) => Some(Ok(traced)),
            None => self.next_from_new_batch(),
        }
    }
}

type Job = (Batch, SyncSender<Decoded>);

/// Threads that take batches from one queue. They end when it is dropped.
struct Helpers {
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    /// In the order of the stream.
    results: VecDeque<Receiver<Decoded>>,
    max_in_flight: usize,
}

impl Helpers {
    fn start(threads: usize) -> Self {
        let (jobs, queue) = mpsc::channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        for queue in std::iter::repeat_n(Arc::clone(&queue), threads) {
            // If no thread can be had, the caller does all the work.
            let _ = thread::Builder::new().spawn(move || {
                let mut decoder = Decoder::new();
                while let Some((batch, result)) =
                    queue.lock().ok().and_then(|queue| queue.recv().ok())
                {
                    let _ = result.send(batch.decode(&mut decoder));
                }
            });
        }
        Self {
            jobs,
            queue,
            results: VecDeque::new(),
            max_in_flight: (threads + 1) * BATCHES_PER_THREAD,
        }
    }

    fn next(&mut self, frames: &mut Frames<impl Read>, decoder: &mut Decoder) -> Option<Decoded> {
        for batch in frames.take(self.max_in_flight - self.results.len()) {
            let (sender, result) = mpsc::sync_channel(1);
            self.results.push_back(result);
            self.jobs.send((batch, sender)).expect("the queue is ours too");
        }
        let oldest = self.results.pop_front()?;
        loop {
            if let Ok(decoded) = oldest.try_recv() {
                return Some(decoded);
            }
            // Rather than wait, lend a hand.
            match self.queue.try_lock().ok().and_then(|queue| queue.try_recv().ok()) {
                Some((batch, result)) => drop(result.send(batch.decode(decoder))),
                None => return Some(oldest.recv().expect("a decoding thread has panicked")),
            }
        }
    }
}
