//! The web UI of `report` and `serve`: [`html`] builds the document, and [`timeline`] its data.
//!
//! The HTML, CSS and JavaScript are in `inspect-cli/page`.

pub mod html;
mod point;
pub mod timeline;
