//! What each path answers.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use inspect_core::prometheus::{Encoder, Syntax};

use crate::output::exposition::{self, ExportArgs, Workers};
use crate::output::iquery;
use crate::output::view_model::rows::Outline;
use crate::page::html::{Page, page};
use crate::page::timeline::{Sample, Timeline};
use crate::selection::Selection;
use crate::sources::deaths;
use crate::sources::find::{Found, Unread};
use crate::sources::read_args::{Outcome, ReadArgs, has_been_cleaned};
use crate::terminal::escape::safe;

#[derive(Clone, Copy)]
pub enum Route {
    Metrics(Syntax),
    Json,
    Page,
    /// What the page shows, in a form that is its own.
    PageData,
}

impl Route {
    pub const HINT: &str = "The paths are /, /metrics and /json.\n";

    pub fn at(path: &str, syntax: Syntax) -> Option<Self> {
        match path {
            "/metrics" => Some(Self::Metrics(syntax)),
            "/json" => Some(Self::Json),
            "/" => Some(Self::Page),
            "/page.json" => Some(Self::PageData),
            _ => None,
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Metrics(syntax) => syntax.content_type(),
            Self::Json | Self::PageData => "application/json",
            Self::Page => "text/html; charset=utf-8",
        }
    }

    pub fn is_for_browsers(self) -> bool {
        matches!(self, Self::Page | Self::PageData)
    }
}

/// All browsers share it, so that rates are over sensible intervals however many there are.
struct Shown {
    time: Instant,
    outline: Outline,
    json: Vec<u8>,
}

pub struct Routes {
    sources: Vec<PathBuf>,
    selection: Selection,
    read: ReadArgs,
    export: ExportArgs,
    /// For sums, which depend on earlier scrapes. Those must be read in the order they are added up.
    lasting: Option<Mutex<Encoder>>,
    pub page: Page,
    shown: Mutex<Option<Shown>>,
}

impl Routes {
    pub fn new(
        sources: Vec<PathBuf>,
        selection: Selection,
        read: ReadArgs,
        export: ExportArgs,
    ) -> Self {
        let lasting = (export.workers == Some(Workers::Sum)).then(|| Mutex::new(export.encoder()));
        Self {
            sources,
            selection,
            read,
            export,
            lasting,
            page: page(None),
            shown: Mutex::default(),
        }
    }

    pub fn body(&self, route: Route, deadline: Instant) -> io::Result<Vec<u8>> {
        match (route, &self.lasting) {
            (Route::Json, _) => self.json(deadline),
            (Route::Page, _) => Ok(self.page.html.clone().into_bytes()),
            (Route::PageData, _) => self.page_data(deadline),
            (Route::Metrics(syntax), None) => {
                Ok(self.metrics(&mut self.export.encoder(), syntax, deadline))
            }
            (Route::Metrics(syntax), Some(lasting)) => {
                let mut encoder = lasting.lock().unwrap_or_else(PoisonError::into_inner);
                Ok(self.metrics(&mut encoder, syntax, deadline))
            }
        }
    }

    fn outcomes<'a>(
        &'a self,
        found: &'a Found,
        deadline: Instant,
    ) -> impl Iterator<Item = Outcome<'a>> {
        let all = self.read.read_all(&found.programs, Some(deadline));
        all.filter(|(program, reading)| !has_been_cleaned(&self.sources, program, reading))
    }

    fn metrics(&self, encoder: &mut Encoder, syntax: Syntax, deadline: Instant) -> Vec<u8> {
        let (found, mut faults) = (Found::all(&self.sources).with_dead(self.read.dead), Vec::new());
        if found.programs.is_empty() && found.unread.is_empty() {
            faults.push(Unread::empty_run_directory());
        }
        for (program, reading) in self.outcomes(&found, deadline) {
            match reading {
                Ok(reading) => exposition::add(encoder, &reading, &self.selection),
                Err(error) => faults.push(Unread::file(program, &error)),
            }
        }
        faults.extend(found.unread);
        faults.iter().for_each(|fault| exposition::add_unread(encoder, fault));
        let mut text = encoder.scrape(syntax);
        // OpenMetrics has no comments.
        if syntax == Syntax::Text {
            text.extend(faults.iter().map(|it| format!("# warning: {}\n", safe(&it.message))));
        }
        text.into_bytes()
    }

    fn page_data(&self, deadline: Instant) -> io::Result<Vec<u8>> {
        const FRESH: Duration = Duration::from_millis(500);
        /// A rate since a visit before this is of no interest.
        const RECENT: Duration = Duration::from_secs(30);
        let mut shown = self.shown.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(fresh) = shown.as_ref().filter(|it| it.time.elapsed() < FRESH) {
            return Ok(fresh.json.clone());
        }
        let before = shown
            .take()
            .filter(|it| it.time.elapsed() < RECENT)
            .map(|it| it.outline)
            .unwrap_or_default();
        let (found, mut readings) =
            (Found::latest(&self.sources).with_dead(self.read.dead), Vec::new());
        let mut faults: Vec<_> = found
            .unread
            .iter()
            .map(|it| it.message.clone())
            .chain(deaths::notes(&found.passed_over))
            .collect();
        for (program, reading) in self.outcomes(&found, deadline) {
            reading.map_or_else(
                |error| faults.push(Unread::file(program, &error).message),
                |it| readings.push(it),
            );
        }
        faults.extend(
            (readings.is_empty() && faults.is_empty())
                .then(|| Unread::empty_run_directory().message),
        );
        let (mut timeline, sample) =
            (Timeline::default(), Sample { time: SystemTime::now(), readings, faults });
        let outline = timeline.add(sample, &self.selection, &before);
        Ok(shown
            .insert(Shown { time: Instant::now(), outline, json: serde_json::to_vec(&timeline)? })
            .json
            .clone())
    }

    fn json(&self, deadline: Instant) -> io::Result<Vec<u8>> {
        let (mut body, mut document) = (Vec::new(), iquery::Document::default());
        let found = Found::all(&self.sources).with_dead(self.read.dead);
        for (program, reading) in self.outcomes(&found, deadline) {
            match reading {
                Ok(reading) => self
                    .selection
                    .apply(&reading)
                    .map_or(Ok(()), |it| document.add(&mut body, &reading, &it)),
                Err(error) => document.add_error(&mut body, program, &error),
            }?;
        }
        found.unread.iter().try_for_each(|unread| document.add_unread(&mut body, unread))?;
        document.finish(&mut body).map(|()| body)
    }
}
