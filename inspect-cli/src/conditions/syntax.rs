//! [`Condition`] and its parser, for text of the form `TERM OPERATOR LITERAL`.

use std::cmp::Ordering;
use std::str::FromStr;

use inspect_core::reader::Numeric;

use crate::selection::measure::{Measure, call};
use crate::selection::pick::{Pick, has_wildcard};

const MAX_BYTES: usize = 4096;
/// Each operator with the orderings that satisfy it. An operator comes before any that is its
/// prefix.
const OPERATORS: [(&str, &[Ordering]); 7] = [
    ("==", &[Ordering::Equal]),
    ("!=", &[Ordering::Less, Ordering::Greater]),
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
    ("=", &[Ordering::Equal]),
];

/// One condition of `inspect assert`, such as `sum(rate(routes/*/errors)) < 5`.
#[derive(Clone, Debug)]
pub struct Condition {
    pub text: String,
    /// How the matches are combined. With `None`, the condition must hold for each match.
    pub total: Option<Total>,
    pub measure: Measure,
    pub pick: Pick,
    /// The orderings of the actual value against the literal that satisfy the condition.
    pub accepted: &'static [Ordering],
    pub literal: Literal,
    /// The comment that followed the condition in a file, which is printed if it fails.
    pub message: Option<String>,
}

/// A function that combines all matches into one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Total {
    Sum,
    Count,
}

/// The right-hand side of a condition.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Number(Numeric),
    /// A string, or `true` or `false`.
    Text(String),
}

impl Literal {
    /// Parses a number or a string. A single word needs no quotes, since a shell tends to remove
    /// them.
    fn parse(text: &str) -> Option<Self> {
        let digits = text.replace('_', "");
        let integer = digits.parse().ok().map(Numeric::Integer);
        let number = integer
            .or_else(|| digits.parse().ok().filter(|it: &f64| it.is_finite()).map(Numeric::Double));
        let is_word = text.starts_with(char::is_alphabetic)
            && text.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it));
        if is_word {
            return Some(Self::Text(text.to_owned()));
        }
        match number {
            Some(number) => Some(Self::Number(number)),
            None => serde_json::from_str(text).ok().map(Self::Text),
        }
    }
}

impl FromStr for Condition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.len() > MAX_BYTES {
            return Err(format!(
                "the condition is longer than the limit of {MAX_BYTES} bytes; shorten it with a wildcard"
            ));
        }
        // A key in the selector may contain an operator, so split at the first one that is followed
        // by a valid literal.
        let operators = text.char_indices().filter_map(|(at, _)| {
            let &(operator, accepted) = OPERATORS.iter().find(|it| text[at..].starts_with(it.0))?;
            Some((text[..at].trim_end(), accepted, text[at + operator.len()..].trim_start()))
        });
        let found = operators
            .clone()
            .find_map(|(term, accepted, rest)| Some((term, accepted, Literal::parse(rest)?)));
        let (term, accepted, literal) =
            found.ok_or_else(|| match operators.clone().next_back() {
                Some((.., rest)) => format!(
                    "`{rest}` is not a valid value; write a number without a unit, or a string in double quotes"
                ),
                None => {
                    "expected a comparison such as 'server/errors < 5'; quote it so that it is one argument".to_owned()
                }
            })?;
        let (total, inner) = match call(term) {
            Some(("sum", inner)) => (Some(Total::Sum), inner),
            Some(("count", inner)) => (Some(Total::Count), inner),
            _ => (None, term),
        };
        let (measure, selector) = Measure::parse(inner)?;
        let pick = selector
            .parse::<Pick>()
            .map_err(|error| format!("in the selector `{selector}`, {error}"))?;
        let is_ordered =
            accepted.contains(&Ordering::Less) != accepted.contains(&Ordering::Greater);
        let parse_error = match (total, measure, &literal) {
            (Some(Total::Count), Measure::Rate | Measure::Percentile(_), _) => {
                "count() cannot contain another function; give it a selector"
            }
            (Some(Total::Count), ..)
                if !has_wildcard(selector) || selector.trim_end_matches('/').ends_with("**") =>
            {
                "count() needs a `*` in its selector, and cannot end in `**`; write it as in count(connections/*)"
            }
            (Some(Total::Sum), Measure::Percentile(_), _) => {
                "percentiles cannot be added up; remove sum() to check each histogram"
            }
            (.., Literal::Text(_)) if total.is_some() || measure != Measure::Value => {
                "a function gives a number, which cannot be compared with a string; compare it with a number"
            }
            (.., Literal::Text(_)) if is_ordered => {
                "strings can be compared only by == and !=; use one of those, or compare with a number"
            }
            _ => {
                return Ok(Self {
                    text: text.to_owned(),
                    total,
                    measure,
                    pick: pick.widened(),
                    accepted,
                    literal,
                    message: None,
                });
            }
        };
        Err(parse_error.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_form_is_taken_apart() {
        let parts = |text: &str| {
            text.parse()
                .map(|it: Condition| {
                    (it.total, it.measure, it.pick.to_string(), it.accepted.len(), it.literal)
                })
                .unwrap()
        };
        let (five, text) =
            (Literal::Number(Numeric::Integer(5)), |it: &str| Literal::Text(it.to_owned()));
        assert_eq!(
            parts(r#"a:b == "x <= y""#),
            (None, Measure::Value, "a:b".into(), 1, text("x <= y"))
        );
        assert_eq!(parts("a!=Serving"), (None, Measure::Value, "a".into(), 2, text("Serving")));
        assert_eq!(
            parts(r#"m:method="GET" >= 5"#),
            (None, Measure::Value, r#"m:method="GET""#.into(), 2, five.clone())
        );
        assert_eq!(
            parts("sum(rate( a ))<5"),
            (Some(Total::Sum), Measure::Rate, "a".into(), 1, five.clone())
        );
        assert_eq!(
            parts("p99.9(a/*:b) < 5"),
            (None, Measure::Percentile(99.9), "a/*:b".into(), 1, five)
        );
    }

    #[test]
    fn mistakes_are_named() {
        let cases = [
            ("a", "expected a comparison"),
            ("a < 5ms", "without a unit"),
            ("avg(a) < 1", "avg() is no function"),
            ("count(a) < 1", "needs a `*`"),
            ("a < b", "only by =="),
            ("a b == 1", "a blank"),
            ("< 1", "empty"),
            ("p0(a) < 1", "no function"),
        ];
        for (text, message) in cases {
            assert!(text.parse::<Condition>().unwrap_err().contains(message), "{text}");
        }
    }

    proptest! {
        #![proptest_config(test_support::seeded(5000))]

        #[test]
        fn whatever_parses_does_so_again_from_its_own_text(text in r#"(sum\(|rate\(|p9\(|count\(|[a*/:\\"é ()]|root){0,6}(<|==|!=|>=|=)[ 1.a"é-]{0,3}"#) {
            if let Ok(condition) = text.parse::<Condition>() {
                prop_assert!(!condition.pick.selectors().is_empty());
                prop_assert_eq!(condition.text.parse::<Condition>().unwrap().literal, condition.literal);
            }
        }
    }
}
