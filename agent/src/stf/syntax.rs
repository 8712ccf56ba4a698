//! Reads the lines of a packet test.

use std::time::Duration;

use crate::error::{Result, error, fail};
use crate::{commands, names, values};

#[derive(Debug, PartialEq)]
pub(super) enum Statement<'a> {
    Packet {
        port: u32,
        bytes: Vec<u8>,
    },
    /// With no digits, whatever the port sends is accepted.
    Expect {
        port: u32,
        expectation: Option<Expectation>,
    },
    Add {
        table: &'a str,
        priority: Option<u32>,
        key: Vec<Named<'a>>,
        call: Call<'a>,
        label: Option<&'a str>,
    },
    SetDefault {
        table: &'a str,
        call: Call<'a>,
    },
    RemoveAll,
    /// `cell` is an index, or `$LABEL` for the entry that was added with that label.
    CheckCounter {
        counter: &'a str,
        cell: &'a str,
        check: Option<CounterCheck<'a>>,
    },
    /// Moves the clock on, and lets background pipelines run.
    Advance(Duration),
    /// How often the program has made this mistake with a run-to-completion extern.
    CheckFaults {
        name: &'a str,
        count: u64,
    },
    CheckRegister {
        register: &'a str,
        index: u64,
        value: &'a str,
    },
    /// `wait` and `no_packet`: packets run to their end at once, and one that was not expected always fails.
    Nothing,
    /// Any `simple_switch_CLI` command.
    Command(&'a str),
}

/// `NAME:VALUE`
pub(super) type Named<'a> = (&'a str, &'a str);

#[derive(Debug, PartialEq)]
pub(super) struct Call<'a> {
    pub action: &'a str,
    pub arguments: Vec<Named<'a>>,
}

#[derive(Debug, PartialEq)]
pub(super) struct CounterCheck<'a> {
    pub bytes: bool,
    pub relation: &'a str,
    pub value: u64,
}

#[derive(Debug, PartialEq)]
pub(super) struct Expectation {
    /// Hex digits; `None` matches any.
    pub digits: Vec<Option<u8>>,
    /// The packet must end where the digits do.
    pub whole: bool,
}

/// `None` for a blank line or a comment.
pub(super) fn parse(line: &str) -> Result<Option<Statement<'_>>> {
    let line = line.split('#').next().unwrap_or_default().trim_ascii();
    let (keyword, rest) = first_word(line);
    let mut tokens = Tokens(rest);
    let statement = match keyword.to_ascii_lowercase().as_str() {
        "" => return Ok(None),
        "packet" => return packet(rest).map(Some),
        "expect" => return expect(rest).map(Some),
        "add" => tokens.add()?,
        "setdefault" => Statement::SetDefault { table: tokens.word("a table")?, call: tokens.call()? },
        "check_counter" => tokens.check_counter()?,
        "advance" => return duration(rest).map(|by| Some(Statement::Advance(by))),
        "check_faults" => {
            Statement::CheckFaults { name: tokens.word("a fault")?, count: values::integer(tokens.word("a count")?)? }
        }
        "check_register" => Statement::CheckRegister {
            register: tokens.word("a register")?,
            index: values::integer(tokens.word("an index")?)?,
            value: tokens.word("a value")?,
        },
        "remove" if rest.eq_ignore_ascii_case("all") => return Ok(Some(Statement::RemoveAll)),
        "remove" => fail!(InvalidArgument, "expected `remove all`"),
        "wait" | "no_packet" => Statement::Nothing,
        command if commands::names().any(|name| name == command) => return Ok(Some(Statement::Command(line))),
        _ => {
            let keywords = [
                "packet",
                "expect",
                "add",
                "setdefault",
                "check_counter",
                "remove",
                "wait",
                "no_packet",
                "advance",
                "check_faults",
                "check_register",
            ];
            let hint = names::suggestion(keyword, keywords.into_iter().chain(commands::names()));
            fail!(InvalidArgument, "there is no statement `{keyword}`{hint}");
        }
    };
    match tokens.0.trim_ascii() {
        "" => Ok(Some(statement)),
        extra => fail!(InvalidArgument, "expected the end of the line, not `{extra}`"),
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(|c: char| c.is_ascii_whitespace()).unwrap_or((text, ""));
    (word, rest.trim_ascii())
}

fn duration(text: &str) -> Result<Duration> {
    let units = [
        ("us", Duration::from_micros as fn(u64) -> Duration),
        ("ms", Duration::from_millis),
        ("s", Duration::from_secs),
    ];
    let read = |(unit, of): (&str, fn(u64) -> Duration)| {
        text.strip_suffix(unit)?.trim_ascii().parse::<u32>().ok().map(|count| of(count.into()))
    };
    units
        .into_iter()
        .find_map(read)
        .ok_or_else(|| error!(InvalidArgument, "expected a time such as `10ms`, in us, ms or s"))
}

fn packet(text: &str) -> Result<Statement<'static>> {
    let (port, digits) = port_and_digits(text)?;
    let (pairs, odd) = digits.as_chunks();
    if !odd.is_empty() {
        fail!(InvalidArgument, "the packet has {} hex digits, which is not whole bytes", digits.len());
    }
    let bytes = pairs.iter().map(|&[high, low]| Some(high? << 4 | low?)).collect::<Option<_>>();
    Ok(Statement::Packet { port, bytes: bytes.ok_or(error!(InvalidArgument, "only `expect` takes `*`"))? })
}

fn expect(text: &str) -> Result<Statement<'static>> {
    let whole = text.ends_with('$');
    let (port, digits) = port_and_digits(text.strip_suffix('$').unwrap_or(text))?;
    Ok(Statement::Expect { port, expectation: (whole || !digits.is_empty()).then_some(Expectation { digits, whole }) })
}

fn port_and_digits(text: &str) -> Result<(u32, Vec<Option<u8>>)> {
    let (port, data) = first_word(text);
    let digits = data.chars().filter(|c| !c.is_ascii_whitespace()).map(|c| match c.to_digit(16) {
        Some(digit) => Ok(Some(digit as u8)),
        None if c == '*' => Ok(None),
        None => fail!(InvalidArgument, "expected a hex digit, not `{c}`"),
    });
    Ok((values::integer(port).map_err(|error| error.at("the port"))?, digits.collect::<Result<_>>()?))
}

/// What is left of a line.
struct Tokens<'a>(&'a str);

impl<'a> Tokens<'a> {
    fn add(&mut self) -> Result<Statement<'a>> {
        let table = self.word("a table")?;
        let has_priority = self.0.trim_ascii_start().starts_with(|c: char| c.is_ascii_digit());
        let priority = has_priority.then(|| values::integer(self.word("a priority")?)).transpose()?;
        let mut key = Vec::new();
        loop {
            let mut ahead = Self(self.0);
            if ahead.word("a key or an action").map(|_| ahead.eat("("))? {
                break;
            }
            key.push(self.named()?);
        }
        let call = self.call()?;
        let label = self.eat("=").then(|| self.word("a name for the entry")).transpose()?;
        Ok(Statement::Add { table, priority, key, call, label })
    }

    fn check_counter(&mut self) -> Result<Statement<'a>> {
        let counter = self.word("a counter")?;
        self.expect("(")?;
        let cell = self.word("an index or an entry's name")?;
        self.expect(")")?;
        let bytes = self.eat("bytes");
        if !bytes && !self.eat("packets") {
            return Ok(Statement::CheckCounter { counter, cell, check: None });
        }
        let relation = ["==", "!=", "<=", ">=", "<", ">"].into_iter().find(|relation| self.eat(relation));
        let relation = relation.ok_or_else(|| self.unexpected("a comparison"))?;
        let value = values::integer(self.word("a count")?)?;
        Ok(Statement::CheckCounter { counter, cell, check: Some(CounterCheck { bytes, relation, value }) })
    }

    fn call(&mut self) -> Result<Call<'a>> {
        let action = self.word("an action")?;
        self.expect("(")?;
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() {
                self.expect(",")?;
            }
            arguments.push(self.named()?);
        }
        Ok(Call { action, arguments })
    }

    fn named(&mut self) -> Result<Named<'a>> {
        let name = self.word("NAME:VALUE")?;
        self.expect(":")?;
        Ok((name, self.until("a value", ",()")?))
    }

    fn word(&mut self, what: &str) -> Result<&'a str> {
        if !self.eat("\"") {
            return self.until(what, ":,()=");
        }
        let (word, rest) = self.0.split_once('"').ok_or(error!(InvalidArgument, "the quote is not closed"))?;
        self.0 = rest;
        Ok(word)
    }

    fn until(&mut self, what: &str, stops: &str) -> Result<&'a str> {
        let text = self.0.trim_ascii_start();
        let (word, rest) =
            text.split_at(text.find(|c: char| c.is_ascii_whitespace() || stops.contains(c)).unwrap_or(text.len()));
        if word.is_empty() {
            return Err(self.unexpected(what));
        }
        self.0 = rest;
        Ok(word)
    }

    fn eat(&mut self, token: &str) -> bool {
        let split = self.0.trim_ascii_start().split_at_checked(token.len());
        split.filter(|(front, _)| front.eq_ignore_ascii_case(token)).map(|(_, rest)| self.0 = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    fn unexpected(&self, what: &str) -> crate::Error {
        match self.0.trim_ascii() {
            "" => error!(InvalidArgument, "expected {what} before the end of the line"),
            rest => error!(InvalidArgument, "expected {what} at `{rest}`"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_add_is_read_in_all_its_parts() {
        let call = Call { action: "c.set", arguments: vec![("v", "0x7f"), ("port", "2")] };
        let key = vec![("h$0.f", "0x**01"), ("a + b", "10/8")];
        let expected = Statement::Add { table: "t", priority: Some(9), key, call, label: Some("A") };
        assert_eq!(
            parse(r#"ADD t 9 h$0.f:0x**01 "a + b" : 10/8 c.set(v:0x7f, port: 2) = A # why"#),
            Ok(Some(expected))
        );
    }

    #[test]
    fn faults_say_what_was_expected() {
        for (line, expected) in [
            ("packet 0 abc", "not whole bytes"),
            ("packet 0 0*", "only `expect`"),
            ("expect 1 0g", "a hex digit, not `g`"),
            ("expect one 00", "the port: `one` is not a number"),
            ("add t k:1", "expected a key or an action before the end"),
            ("add t k:1 a(x:1", "expected `,` before the end"),
            ("check_counter c(0) packets 3", "expected a comparison at `3`"),
            ("advance 10", "expected a time such as"),
            ("expcet 1 00", "did you mean `expect`?"),
        ] {
            let message = parse(line).unwrap_err().message;
            assert!(message.contains(expected), "{line}: {message}");
        }
    }
}
