//! Natural sort order for names, in which `a2` comes before `a10`.

use std::cmp::Ordering;

/// Compares two names. Integers come first, by value. In other names, each run of digits is
/// compared as a number.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|run| {
            match run[0] {
                b'0'..=b'9' => {
                    let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                    (b'0', digits.len(), digits)
                }
                other => (other, 0, &run[..0]),
            }
        })
    }
    match (a.parse::<i64>(), b.parse::<i64>()) {
        (Ok(a), Ok(b)) => a.cmp(&b),
        (Ok(_), Err(_)) => Ordering::Less,
        (Err(_), Ok(_)) => Ordering::Greater,
        (Err(_), Err(_)) => runs(a).cmp(runs(b)),
    }
    .then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_naturally() {
        let sorted =
            ["-5", "02", "2", "10", "", "99999999999999999999", "a", "a2", "a10", "a10b", "b"];
        let mut names = sorted;
        names.reverse();
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, sorted);
    }
}
