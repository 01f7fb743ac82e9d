//! The page, and the data that it shows. Its sources are in `../../page`.

pub mod html;
mod point;
pub mod timeline;
