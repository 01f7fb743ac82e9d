//! [`Routes`], which builds the response body for each path that `inspect serve` answers.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use inspect_core::prometheus::{Encoder, Syntax};

use crate::diagnosis::crashes::CrashHistory;
use crate::output::exposition::{self, ExportArgs, Workers};
use crate::output::iquery;
use crate::output::view_model::rows::ViewModel;
use crate::page::html::{Page, page};
use crate::page::timeline::{Timeline, TimelineInput};
use crate::selection::Selection;
use crate::sources::deaths;
use crate::sources::find::{Found, SourceError};
use crate::sources::read_args::{ReadArgs, ReadResult, was_removed_by_cleanup};
use crate::terminal::escape::safe;

#[derive(Clone, Copy)]
pub enum Route {
    Metrics(Syntax),
    Json,
    Page,
    /// The web UI's data, in a private format that may change.
    PageData,
}

impl Route {
    pub const HINT: &str = "This path does not exist. The paths are /, /metrics and /json.\n";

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

/// The latest data for the web UI. All browsers share it, so that rates cover sensible intervals
/// however many are polling.
struct CachedView {
    time: Instant,
    model: ViewModel,
    json: Vec<u8>,
}

/// The sources and options that are served, and the state kept between requests.
pub struct Routes {
    sources: Vec<PathBuf>,
    selection: Selection,
    read: ReadArgs,
    export: ExportArgs,
    /// The encoder for `--workers sum`, whose totals depend on earlier scrapes. Its lock is held
    /// while reading, so that scrapes are added in the order in which they were read.
    summing_encoder: Option<Mutex<Encoder>>,
    pub page: Page,
    cached_view: Mutex<Option<CachedView>>,
}

impl Routes {
    pub fn new(
        sources: Vec<PathBuf>,
        selection: Selection,
        read: ReadArgs,
        export: ExportArgs,
    ) -> Self {
        let summing_encoder =
            (export.workers == Some(Workers::Sum)).then(|| Mutex::new(export.encoder()));
        Self {
            sources,
            selection,
            read,
            export,
            summing_encoder,
            page: page(None),
            cached_view: Mutex::default(),
        }
    }

    pub fn body(&self, route: Route, deadline: Instant) -> io::Result<Vec<u8>> {
        match (route, &self.summing_encoder) {
            (Route::Json, _) => self.json(deadline),
            (Route::Page, _) => Ok(self.page.html.clone().into_bytes()),
            (Route::PageData, _) => self.page_data(deadline),
            (Route::Metrics(syntax), None) => {
                Ok(self.metrics(&mut self.export.encoder(), syntax, deadline))
            }
            (Route::Metrics(syntax), Some(summing_encoder)) => {
                let mut encoder = summing_encoder.lock().unwrap_or_else(PoisonError::into_inner);
                Ok(self.metrics(&mut encoder, syntax, deadline))
            }
        }
    }

    fn read_all<'a>(
        &'a self,
        found: &'a Found,
        deadline: Instant,
    ) -> impl Iterator<Item = ReadResult<'a>> {
        let all = self.read.read_all(&found.programs, Some(deadline));
        all.filter(|(program, snapshot)| !was_removed_by_cleanup(&self.sources, program, snapshot))
    }

    fn metrics(&self, encoder: &mut Encoder, syntax: Syntax, deadline: Instant) -> Vec<u8> {
        let found = Found::all(&self.sources).with_older_runs(self.read.dead);
        let history = CrashHistory::default();
        let mut faults = Vec::new();
        if found.programs.is_empty() && found.errors.is_empty() {
            faults.push(SourceError::empty_run_directory());
        }
        for (program, snapshot) in self.read_all(&found, deadline) {
            match snapshot {
                Ok(snapshot) => exposition::add(encoder, &snapshot, &self.selection, &history),
                Err(error) => faults.push(SourceError::file(program, &error)),
            }
        }
        faults.extend(found.errors);
        for fault in &faults {
            exposition::add_source_error(encoder, fault);
        }
        let mut text = encoder.scrape(syntax);
        // OpenMetrics has no comments.
        if syntax == Syntax::Text {
            text.extend(faults.iter().map(|it| format!("# warning: {}\n", safe(&it.message))));
        }
        text.into_bytes()
    }

    fn page_data(&self, deadline: Instant) -> io::Result<Vec<u8>> {
        const FRESH: Duration = Duration::from_millis(500);
        /// A model older than this is not used for rates, since they would not be current.
        const RECENT: Duration = Duration::from_secs(30);
        let mut cached_view = self.cached_view.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(fresh) = cached_view.as_ref().filter(|it| it.time.elapsed() < FRESH) {
            return Ok(fresh.json.clone());
        }
        let before = cached_view
            .take()
            .filter(|it| it.time.elapsed() < RECENT)
            .map(|it| it.model)
            .unwrap_or_default();
        let found = Found::latest(&self.sources).with_older_runs(self.read.dead);
        let mut snapshots = Vec::new();
        let mut faults: Vec<_> = found
            .errors
            .iter()
            .map(|it| it.message.clone())
            .chain(deaths::notes(&found.older_runs))
            .collect();
        for (program, snapshot) in self.read_all(&found, deadline) {
            match snapshot {
                Ok(snapshot) => snapshots.push(snapshot),
                Err(error) => faults.push(SourceError::file(program, &error).message),
            }
        }
        if snapshots.is_empty() && faults.is_empty() {
            faults.push(SourceError::empty_run_directory().message);
        }
        let mut timeline = Timeline::default();
        let input = TimelineInput { time: SystemTime::now(), snapshots, faults };
        let model = timeline.add(input, &self.selection, &before);
        let json = serde_json::to_vec(&timeline)?;
        *cached_view = Some(CachedView { time: Instant::now(), model, json: json.clone() });
        Ok(json)
    }

    fn json(&self, deadline: Instant) -> io::Result<Vec<u8>> {
        let mut body = Vec::new();
        let mut document = iquery::Document::default();
        let found = Found::all(&self.sources).with_older_runs(self.read.dead);
        for (program, snapshot) in self.read_all(&found, deadline) {
            match snapshot {
                Ok(snapshot) => {
                    if let Some(filtered) = self.selection.apply(&snapshot) {
                        document.add(&mut body, &snapshot, &filtered)?;
                    }
                }
                Err(error) => document.add_error(&mut body, program, &error)?,
            }
        }
        for error in &found.errors {
            document.add_source_error(&mut body, error)?;
        }
        document.finish(&mut body)?;
        Ok(body)
    }
}
