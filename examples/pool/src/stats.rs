//! The one wrapper that the pool uses, or a stand-in that compiles to nothing.

#[cfg(feature = "inspect")]
pub(crate) type Sizes = inspect_core::Histogram<inspect_core::Exponential>;

#[cfg(not(feature = "inspect"))]
#[derive(Default)]
pub(crate) struct Sizes(());

#[cfg(not(feature = "inspect"))]
impl Sizes {
    pub(crate) fn record(&self, _: u64) {}
}
