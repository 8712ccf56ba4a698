//! Reading a JSON document, with errors that say where in it they are.

use num_bigint::BigInt;
use serde::Deserialize;
use serde_json::Value as Json;

/// Parses a document, on a [deep stack](crate::frontend::with_deep_stack). The error starts with `line:column`.
pub(crate) fn parse(text: &str) -> Result<Json, String> {
    p4switch_ir::text::check_json_size(text)?;
    let mut reader = serde_json::Deserializer::from_str(text);
    reader.disable_recursion_limit();
    Json::deserialize(&mut reader).and_then(|document| reader.end().map(|()| document)).map_err(|error| {
        let said = error.to_string();
        let cause = said.rsplit_once(" at line ").map_or(said.as_str(), |(cause, _)| cause);
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let hint = p4switch_ir::text::find_lookalike(line).map(|found| format!("; the line has {found}"));
        format!("{}:{}: not valid JSON: {cause}{}", error.line(), error.column(), hint.unwrap_or_default())
    })
}

/// What is wrong, and with which part of the document.
#[derive(Debug)]
pub(super) struct Fault<'j> {
    at: &'j Json,
    cause: String,
}

pub(super) type Outcome<'j, T = ()> = Result<T, Fault<'j>>;

impl Fault<'_> {
    /// The cause, after a path such as `actions[3] (drop).primitives[0]`.
    pub fn describe(&self, document: &Json) -> String {
        match path_to(self.at, document).as_deref().map(|path| path.trim_start_matches('.')) {
            Some("") | None => self.cause.clone(),
            Some(path) => format!("at {path}: {}", self.cause),
        }
    }
}

fn path_to(target: &Json, from: &Json) -> Option<String> {
    match from {
        _ if std::ptr::eq(target, from) => Some(String::new()),
        Json::Object(members) => {
            members.iter().find_map(|(key, member)| Some(format!(".{key}{}", path_to(target, member)?)))
        }
        Json::Array(items) => items.iter().enumerate().find_map(|(index, item)| {
            let rest = path_to(target, item)?;
            let name = item["name"].as_str().map(|name| format!(" ({name})")).unwrap_or_default();
            Some(format!("[{index}]{name}{rest}"))
        }),
        _ => None,
    }
}

/// Access to a part of the document that blames that part if it is not as expected.
pub(super) trait Part {
    fn fault(&self, cause: impl Into<String>) -> Fault<'_>;
    /// A member that is there and not null.
    fn optional(&self, key: &str) -> Option<&Json>;
    fn member(&self, key: &str) -> Outcome<'_, &Json>;
    fn items(&self) -> Outcome<'_, &[Json]>;
    /// The items of a member; none if it is missing.
    fn list(&self, key: &str) -> Outcome<'_, &[Json]>;
    /// The items of a list that must have exactly `N`.
    fn tuple<const N: usize>(&self) -> Outcome<'_, &[Json; N]>;
    fn text(&self) -> Outcome<'_, &str>;
    fn text_of(&self, key: &str) -> Outcome<'_, &str>;
    /// A JSON number, a boolean or a string of hexadecimal digits.
    fn integer(&self) -> Outcome<'_, BigInt>;
    /// An integer from 0 to `limit`.
    fn at_most(&self, limit: u64) -> Outcome<'_, u64>;
    fn width(&self) -> Outcome<'_, u32>;
    /// A member that is true or false; `default` if it is missing.
    fn flag(&self, key: &str, default: bool) -> Outcome<'_, bool>;
}

impl Part for Json {
    fn fault(&self, cause: impl Into<String>) -> Fault<'_> {
        Fault { at: self, cause: cause.into() }
    }

    fn optional(&self, key: &str) -> Option<&Json> {
        self.get(key).filter(|member| !member.is_null())
    }

    fn member(&self, key: &str) -> Outcome<'_, &Json> {
        self.optional(key).ok_or_else(|| self.fault(format!("expected an object with `{key}`")))
    }

    fn items(&self) -> Outcome<'_, &[Json]> {
        self.as_array().map(Vec::as_slice).ok_or_else(|| self.fault("expected a list"))
    }

    fn list(&self, key: &str) -> Outcome<'_, &[Json]> {
        self.optional(key).map_or(Ok(&[]), Json::items)
    }

    fn tuple<const N: usize>(&self) -> Outcome<'_, &[Json; N]> {
        self.items()?.try_into().map_err(|_| self.fault(format!("expected a list of {N}")))
    }

    fn text(&self) -> Outcome<'_, &str> {
        self.as_str().ok_or_else(|| self.fault("expected a string"))
    }

    fn text_of(&self, key: &str) -> Outcome<'_, &str> {
        self.member(key)?.text()
    }

    fn integer(&self) -> Outcome<'_, BigInt> {
        let parsed = match self {
            Json::Bool(value) => Some(u8::from(*value).into()),
            Json::Number(number) => number.as_i128().map(BigInt::from),
            Json::String(text) if text.len() <= p4switch_ir::limits::WIDTH as usize / 4 => {
                let (sign, rest) = text.strip_prefix('-').map_or((1, text.as_str()), |rest| (-1, rest));
                let digits = rest.strip_prefix("0x").or(rest.strip_prefix("0X")).unwrap_or(rest);
                let digits = if rest == "0x" { "0" } else { digits };
                BigInt::parse_bytes(digits.as_bytes(), 16).map(|magnitude| magnitude * sign)
            }
            _ => None,
        };
        parsed.ok_or_else(|| self.fault("expected a whole number, or a string of hexadecimal digits"))
    }

    fn at_most(&self, limit: u64) -> Outcome<'_, u64> {
        let number = u64::try_from(self.integer()?).ok().filter(|&number| number <= limit);
        number.ok_or_else(|| self.fault(format!("expected a number from 0 to {limit}")))
    }

    fn width(&self) -> Outcome<'_, u32> {
        Ok(self.at_most(p4switch_ir::limits::WIDTH.into())? as u32)
    }

    fn flag(&self, key: &str, default: bool) -> Outcome<'_, bool> {
        self.optional(key).map_or(Ok(default), |flag| Ok(flag.at_most(1)? == 1))
    }
}

/// The things of one kind, by name.
pub(super) struct Named<'j, T> {
    kind: &'static str,
    items: foldhash::HashMap<&'j str, T>,
}

impl<'j, T> Named<'j, T> {
    pub fn new(kind: &'static str) -> Self {
        Self { kind, items: Default::default() }
    }

    /// Adds `item` under the `name` member of `definition`.
    pub fn define(&mut self, definition: &'j Json, item: T) -> Outcome<'j> {
        let name = definition.text_of("name")?;
        match self.items.insert(name, item) {
            Some(_) => Err(definition.fault(format!("the {} `{name}` is defined twice", self.kind))),
            None => Ok(()),
        }
    }

    pub fn insert(&mut self, name: &'j str, item: T) {
        self.items.insert(name, item);
    }

    pub fn find(&self, name: &str) -> Option<&T> {
        self.items.get(name)
    }

    pub fn get(&self, name: &'j Json) -> Outcome<'j, &T> {
        let text = name.text()?;
        self.find(text).ok_or_else(|| name.fault(format!("there is no {} `{text}`", self.kind)))
    }
}
