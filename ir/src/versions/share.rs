//! A fraction of the traffic.

use serde::{Deserialize, Serialize};
use std::fmt;

/// In billionths, so that percentages are exact.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Share(u32);

impl Share {
    pub const WHOLE: Self = Self(1_000_000_000);

    pub const fn parts(self) -> u64 {
        self.0 as u64
    }

    pub fn fraction(self) -> f64 {
        f64::from(self.0) / f64::from(Self::WHOLE.0)
    }
}

/// `2.5%`, `0.025` or `1/40`.
impl std::str::FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (part, whole) =
            text.strip_suffix('%').map(|part| (part, "100")).or(text.split_once('/')).unwrap_or((text, "1"));
        let fraction = part.parse::<f64>().ok().zip(whole.parse::<f64>().ok()).map(|(part, whole)| part / whole);
        match fraction {
            // A lone 1 is as likely to mean 1% as all of it.
            _ if text == "1" => Err("`1` could be all the traffic or a hundredth: write `100%` or `1%`".into()),
            Some(fraction @ 0.0..=1.0) => match (fraction * f64::from(Self::WHOLE.0)).round() as u32 {
                0 if fraction > 0.0 => Err(format!("`{text}` is less than the smallest share, one in a billion")),
                parts => Ok(Self(parts)),
            },
            _ => Err(format!("expected a share from 0% to 100%, as in `2.5%`, `0.025` or `1/40`, not `{text}`")),
        }
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}%", f64::from(self.0) / f64::from(Self::WHOLE.0 / 100)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_is_a_percentage_a_decimal_or_a_ratio() {
        for text in ["2.5%", "0.025", "1/40"] {
            assert_eq!(text.parse::<Share>().unwrap().to_string(), "2.5%");
        }
        for text in ["101%", "-1%", "1", "5", "1/0", "0/0", "nan", "1e-12", "", "%"] {
            assert!(text.parse::<Share>().is_err(), "{text}");
        }
    }
}
