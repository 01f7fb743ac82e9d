//! [`Case`], the naming conventions of `rename_all`. They produce the same names as serde's.

/// A naming convention: the separator between words, and their capitalisation.
#[derive(Clone, Copy)]
pub(crate) struct Case {
    separator: &'static str,
    letters: Letters,
}

#[derive(Clone, Copy, PartialEq)]
enum Letters {
    Lower,
    Upper,
    Pascal,
    Camel,
}

pub(crate) const CASES: [(&str, Case); 8] = [
    ("lowercase", Case { separator: "", letters: Letters::Lower }),
    ("UPPERCASE", Case { separator: "", letters: Letters::Upper }),
    ("PascalCase", Case { separator: "", letters: Letters::Pascal }),
    ("camelCase", Case { separator: "", letters: Letters::Camel }),
    ("snake_case", Case { separator: "_", letters: Letters::Lower }),
    ("SCREAMING_SNAKE_CASE", Case { separator: "_", letters: Letters::Upper }),
    ("kebab-case", Case { separator: "-", letters: Letters::Lower }),
    ("SCREAMING-KEBAB-CASE", Case { separator: "-", letters: Letters::Upper }),
];

impl Case {
    /// Renames a field, whose name is assumed to be in `snake_case`.
    pub(crate) fn field(self, name: &str) -> String {
        match self.letters {
            Letters::Pascal | Letters::Camel => self.change_letters(
                &name
                    .split('_')
                    .map(|word| with_first(word, char::to_ascii_uppercase))
                    .collect::<String>(),
            ),
            Letters::Lower => self.separate(name),
            Letters::Upper => self.separate(&name.to_ascii_uppercase()),
        }
    }

    /// Renames a variant, whose name is assumed to be in `PascalCase`.
    pub(crate) fn variant(self, name: &str) -> String {
        let mut words = String::new();
        for (position, letter) in name.char_indices() {
            if position > 0 && letter.is_uppercase() {
                words.push_str(self.separator);
            }
            words.push(letter);
        }
        self.separate(&self.change_letters(&words))
    }

    fn change_letters(self, name: &str) -> String {
        match self.letters {
            Letters::Lower => name.to_ascii_lowercase(),
            Letters::Upper => name.to_ascii_uppercase(),
            Letters::Pascal => name.to_owned(),
            Letters::Camel => with_first(name, char::to_ascii_lowercase),
        }
    }

    /// Replaces underscores with hyphens in the two kebab cases, and keeps them in the others.
    fn separate(self, name: &str) -> String {
        if self.separator == "-" { name.replace('_', "-") } else { name.to_owned() }
    }
}

fn with_first(word: &str, change: fn(&char) -> char) -> String {
    let mut letters = word.chars();
    letters.next().as_ref().map(change).into_iter().chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::CASES;

    #[test]
    fn every_case_renames_fields_and_variants() {
        let renamed = CASES
            .map(|(_, case)| format!("{} {}", case.field("max_ipv4_ttl"), case.variant("NotIPv4")));
        let expected = [
            "max_ipv4_ttl notipv4",
            "MAX_IPV4_TTL NOTIPV4",
            "MaxIpv4Ttl NotIPv4",
            "maxIpv4Ttl notIPv4",
            "max_ipv4_ttl not_i_pv4",
            "MAX_IPV4_TTL NOT_I_PV4",
            "max-ipv4-ttl not-i-pv4",
            "MAX-IPV4-TTL NOT-I-PV4",
        ];
        assert_eq!(renamed, expected);
    }
}
