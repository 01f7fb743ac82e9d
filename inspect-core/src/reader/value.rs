//! [`Value`], the value of a property, and the types for its numbers, arrays, histograms and links.

use std::fmt;

use crate::format::buckets;

/// The value of a property.
///
/// Its `Display` form is the value alone: a string has no quotes, bytes are in hexadecimal, and an
/// array or a histogram's counts look like `[1, 2]`.
///
/// ```
/// use inspect_core::reader::Value;
///
/// assert_eq!(Value::Int(7).as_u64(), Some(7));
/// assert_eq!(Value::Bytes(&[0xca, 0xfe]).to_string(), "cafe");
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A signed integer.
    Int(i64),
    /// An unsigned integer.
    Uint(u64),
    /// A floating-point number.
    Double(f64),
    /// A Boolean.
    Bool(bool),
    /// A string.
    String(&'a str),
    /// Binary data.
    Bytes(&'a [u8]),
    /// An array of numbers.
    Array(NumbersRef<'a>),
    /// An array of strings.
    StringArray(Vec<&'a str>),
    /// A histogram.
    Histogram(HistogramRef<'a>),
    /// A link to another file that was not followed, or could not be.
    Link(LinkRef<'a>),
}

impl<'a> Value<'a> {
    /// Returns the name of the value's type in typed JSON, such as `uint`, `string_array` or
    /// `linear_histogram`.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Int(_) => "int",
            Self::Uint(_) => "uint",
            Self::Double(_) => "double",
            Self::Bool(_) => "bool",
            Self::String(_) => "string",
            Self::Bytes(_) => "bytes",
            Self::Array(NumbersRef { number_type: NumberType::Int, .. }) => "int_array",
            Self::Array(NumbersRef { number_type: NumberType::Uint, .. }) => "uint_array",
            Self::Array(NumbersRef { number_type: NumberType::Double, .. }) => "double_array",
            Self::StringArray(_) => "string_array",
            Self::Histogram(histogram) if histogram.multiplier().is_some() => {
                "exponential_histogram"
            }
            Self::Histogram(_) => "linear_histogram",
            Self::Link(_) => "link",
        }
    }

    /// Returns the value as a [`Numeric`], if it is a single number.
    #[inline]
    pub fn as_numeric(&self) -> Option<Numeric> {
        match *self {
            Self::Int(value) => Some(Numeric::Integer(value.into())),
            Self::Uint(value) => Some(Numeric::Integer(value.into())),
            Self::Double(value) => Some(Numeric::Double(value)),
            _ => None,
        }
    }

    /// Returns the value as an `i64`, if it is an integer in that range.
    pub fn as_i64(&self) -> Option<i64> {
        self.as_integer()
    }

    /// Returns the value as a `u64`, if it is an integer in that range.
    pub fn as_u64(&self) -> Option<u64> {
        self.as_integer()
    }

    fn as_integer<T: TryFrom<i128>>(&self) -> Option<T> {
        match self.as_numeric()? {
            Numeric::Integer(value) => value.try_into().ok(),
            Numeric::Double(_) => None,
        }
    }

    /// Returns the value as an `f64`, if it is a single number. A large integer is rounded.
    pub fn as_f64(&self) -> Option<f64> {
        self.as_numeric().map(Numeric::to_f64)
    }

    /// Returns the value as a `bool`, if it is a Boolean.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(value) = *self { Some(value) } else { None }
    }

    /// Returns the value as a `&str`, if it is a string.
    pub fn as_str(&self) -> Option<&'a str> {
        if let Self::String(text) = *self { Some(text) } else { None }
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Uint(value) => value.fmt(f),
            Self::Double(value) => Numeric::Double(*value).fmt(f),
            Self::Bool(value) => value.fmt(f),
            Self::String(text) => text.fmt(f),
            Self::Bytes(bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
            Self::Array(numbers) | Self::Histogram(HistogramRef { counts: numbers, .. }) => {
                write!(f, "{numbers:?}")
            }
            Self::StringArray(strings) => write!(f, "{strings:?}"),
            Self::Link(LinkRef { content, error: None, .. }) => write!(f, "<link to {content}>"),
            Self::Link(LinkRef { content, error: Some(error), .. }) => {
                write!(f, "<broken link to {content}: {error}>")
            }
        }
    }
}

/// A number that can hold any `i64`, `u64` or `f64` without loss.
///
/// ```
/// use inspect_core::reader::{Numeric, Value};
///
/// assert_eq!(Value::Uint(3).as_numeric(), Some(Numeric::Integer(3)));
/// assert_eq!(Numeric::Double(3.0).to_string(), "3.0");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Numeric {
    /// A signed or unsigned integer.
    Integer(i128),
    /// A floating-point number.
    Double(f64),
}

impl Numeric {
    /// Converts the number to an `f64`. A large integer is rounded.
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Double(value) => value,
        }
    }
}

impl fmt::Display for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => value.fmt(f),
            // Unlike `Display`, `Debug` keeps the decimal point of 3.0, and writes 1e300 with an
            // exponent.
            Self::Double(value) => fmt::Debug::fmt(value, f),
        }
    }
}

/// The type of the numbers in an array or a histogram.
///
/// ```
/// assert_eq!(inspect_core::reader::NumberType::Uint.name(), "uint");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NumberType {
    /// The numbers are `i64`.
    Int,
    /// The numbers are `u64`.
    Uint,
    /// The numbers are `f64`.
    Double,
}

impl NumberType {
    /// Returns the type's name: `int`, `uint` or `double`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Double => "double",
        }
    }

    #[inline]
    fn decode(self, word: u64) -> Numeric {
        match self {
            Self::Int => Numeric::Integer((word as i64).into()),
            Self::Uint => Numeric::Integer(word.into()),
            Self::Double => Numeric::Double(f64::from_bits(word)),
        }
    }
}

/// A borrowed list of numbers of one type: the elements of an array, or the counts of a histogram.
///
/// ```
/// # use inspect_core::{ArrayProperty, Attach, Inspector, reader::Value};
/// # let inspector = Inspector::new();
/// let loads = ArrayProperty::<f64>::new(3).attach_to(inspector.root(), "loads");
/// loads.set(1, 0.5);
/// let snapshot = inspector.snapshot();
/// let Some(Value::Array(loads)) = snapshot.get("loads") else { panic!() };
/// assert_eq!(loads.iter().map(|load| load.to_f64()).sum::<f64>(), 0.5);
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NumbersRef<'a> {
    pub(super) number_type: NumberType,
    pub(super) words: &'a [u64],
}

impl<'a> NumbersRef<'a> {
    /// Returns the type that all the numbers have.
    pub fn number_type(self) -> NumberType {
        self.number_type
    }

    /// Iterates over the numbers in order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Numeric> + Clone + 'a {
        self.words.iter().map(move |&word| self.number_type.decode(word))
    }
}

impl fmt::Debug for NumbersRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[")?;
        for (position, number) in self.iter().enumerate() {
            write!(f, "{}{number}", if position == 0 { "" } else { ", " })?;
        }
        f.write_str("]")
    }
}

/// A borrowed histogram: the layout of its buckets, and their counts.
///
/// ```
/// # use inspect_core::{Attach, Histogram, Inspector, reader::Value};
/// # let inspector = Inspector::new();
/// let _sizes = Histogram::exponential(0, 10, 10, 3).attach_to(inspector.root(), "sizes");
/// let snapshot = inspector.snapshot();
/// let Some(Value::Histogram(sizes)) = snapshot.get("sizes") else { panic!() };
/// let edges: Vec<_> = sizes.edges().iter().map(|edge| edge.to_f64()).collect();
/// assert_eq!(edges, [0.0, 10.0, 100.0, 1000.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HistogramRef<'a> {
    pub(super) parameters: &'a [u64],
    pub(super) counts: NumbersRef<'a>,
    pub(super) sum: Option<&'a u64>,
    pub(super) is_inclusive: bool,
}

impl<'a> HistogramRef<'a> {
    /// Returns the lower edge of the first bucket.
    pub fn floor(self) -> Numeric {
        self.counts.number_type.decode(self.parameters[0])
    }

    /// Returns the width of the first bucket.
    pub fn step(self) -> Numeric {
        self.counts.number_type.decode(self.parameters[1])
    }

    /// Returns the growth factor of an exponential histogram, or `None` for a linear one.
    ///
    /// Each edge after the first bucket is this many times as far from the floor as the previous
    /// edge.
    pub fn multiplier(self) -> Option<Numeric> {
        self.parameters.get(2).map(|&word| self.counts.number_type.decode(word))
    }

    /// Returns the underflow count, then the count of each bucket, and then the overflow count.
    pub fn counts(self) -> NumbersRef<'a> {
        self.counts
    }

    /// Returns the sum of the recorded values, if the histogram is [`Summed`](crate::Summed).
    pub fn sum(self) -> Option<Numeric> {
        self.sum.map(|&word| self.counts.number_type.decode(word))
    }

    /// Returns whether a value exactly on an edge is counted in the bucket below that edge.
    ///
    /// This is true of histograms from the `metrics` recorder. Other histograms count such a value
    /// in the bucket above.
    pub fn includes_upper_edges(self) -> bool {
        self.is_inclusive
    }

    /// Returns the edges between consecutive [`counts`](Self::counts), of which there is one fewer
    /// than counts.
    ///
    /// An edge belongs to the bucket above it, unless the histogram [includes upper
    /// edges](Self::includes_upper_edges). An edge may be outside the range of the histogram's
    /// number type.
    pub fn edges(self) -> Vec<Numeric> {
        if self.is_inclusive { self.written_edges() } else { self.computed_edges() }
    }

    /// Returns the edges without floating-point rounding error, such as 0.3 for `0.1 * 3`.
    pub(crate) fn written_edges(self) -> Vec<Numeric> {
        let (floor, step) = (self.floor().to_f64(), self.step().to_f64());
        let tidy = |edge| match edge {
            Numeric::Double(edge) => Numeric::Double(buckets::as_written(edge, floor, step)),
            integer => integer,
        };
        self.computed_edges().into_iter().map(tidy).collect()
    }

    fn computed_edges(self) -> Vec<Numeric> {
        let len = self.counts.words.len() - 1;
        match (self.floor(), self.step(), self.multiplier()) {
            (Numeric::Integer(floor), Numeric::Integer(step), multiplier) => {
                let multiplier =
                    if let Some(Numeric::Integer(by)) = multiplier { Some(by) } else { None };
                buckets::integer_edges(floor, step, multiplier)
                    .take(len)
                    .map(Numeric::Integer)
                    .collect()
            }
            (floor, step, None) => (0..len)
                .map(|i| {
                    Numeric::Double(buckets::linear_double_edge(floor.to_f64(), step.to_f64(), i))
                })
                .collect(),
            (floor, step, Some(by)) => {
                buckets::exponential_double_edges(floor.to_f64(), step.to_f64(), by.to_f64())
                    .take(len)
                    .map(Numeric::Double)
                    .collect()
            }
        }
    }
}

/// A link to another Inspect file, which has not been replaced by that file's tree.
///
/// ```
/// use inspect_core::reader::Value;
///
/// fn broken<'a>(value: &Value<'a>) -> Option<&'a str> {
///     if let Value::Link(link) = value { link.error } else { None }
/// }
/// assert_eq!(broken(&Value::Bool(true)), None);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkRef<'a> {
    /// The name of the linked file in the same directory, with or without `.inspect`.
    pub content: &'a str,
    /// Whether the linked root's members go directly into the link's parent, rather than into a
    /// child node.
    pub is_inline: bool,
    /// Why the link could not be followed, or `None` if no attempt was made.
    pub error: Option<&'a str>,
}
