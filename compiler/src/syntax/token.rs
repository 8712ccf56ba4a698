//! Tokens, and the table that holds each spelling once.

use foldhash::HashMap;

use crate::source::Span;
use crate::typed::Name;

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub symbol: Symbol,
    pub span: Span,
    pub starts_line: bool,
    pub follows_space: bool,
    /// The name of a macro, met while that macro was being expanded: it stays a name for good.
    pub never_expands: bool,
}

/// A spelling, as a position in [`Symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(u32);

macro_rules! kinds {
    ($($kind:ident $text:literal)*) => {
        /// There is no `>>`: it is two `>` with no space between, since each may close a type.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Kind { $($kind,)* Name, Number, Text, Unknown }

        const SPELLINGS: &[(Kind, &str)] = &[$((Kind::$kind, $text),)*];
    };
}

kinds! {
    Abstract "abstract" Action "action" Bit "bit" Bool "bool" Break "break" Const "const" Continue "continue"
    Control "control" Default "default" Else "else" Enum "enum" Error "error" Exit "exit" Extern "extern"
    False "false" For "for" Header "header" HeaderUnion "header_union" If "if" In "in" InOut "inout" Int "int"
    MatchKinds "match_kind" Out "out" Package "package" Parser "parser" Return "return" Select "select"
    String "string" Struct "struct" Switch "switch" Table "table" This "this" Transition "transition" True "true"
    Tuple "tuple" Typedef "typedef" ValueSet "value_set" Varbit "varbit" Void "void" Underscore "_"

    Actions "actions" Apply "apply" Entries "entries" Key "key" List "list" Priority "priority" State "state"
    Type "type"

    OpenParen "(" CloseParen ")" OpenBracket "[" CloseBracket "]" OpenBrace "{" CloseBrace "}" Invalid "{#}"
    Semicolon ";" Comma "," Colon ":" Question "?" At "@" Dot "." Range ".." Dots "..." Hash "#" Paste "##"
    Not "!" Tilde "~" Plus "+" Minus "-" Star "*" Slash "/" Percent "%" Concat "++" PlusSat "|+|" MinusSat "|-|"
    Amp "&" Pipe "|" Caret "^" AndAnd "&&" OrOr "||" Mask "&&&" Shl "<<" Less "<" Greater ">" LessEq "<="
    GreaterEq ">=" EqEq "==" NotEq "!=" Assign "=" PlusAssign "+=" MinusAssign "-=" StarAssign "*=" SlashAssign "/="
    PercentAssign "%=" PlusSatAssign "|+|=" MinusSatAssign "|-|=" ShlAssign "<<=" AmpAssign "&=" PipeAssign "|="
    CaretAssign "^="

    End ""
}

impl Kind {
    /// A name or any keyword: all the same to the preprocessor.
    pub fn is_word(self) -> bool {
        self <= Kind::Type || self == Kind::Name
    }

    /// A name, or one of the keywords that may serve as one.
    pub fn is_name(self) -> bool {
        (Kind::Actions..=Kind::Type).contains(&self) || self == Kind::Name
    }

    /// Empty for the kinds that have many spellings.
    pub fn spelling(self) -> &'static str {
        SPELLINGS.get(self as usize).map_or("", |(_, text)| text)
    }
}

impl Token {
    /// A token of a kind that has one spelling.
    pub fn fixed(kind: Kind, span: Span) -> Self {
        Self { kind, symbol: Symbol(kind as u32), span, starts_line: false, follows_space: false, never_expands: false }
    }
}

pub struct Symbols {
    names: Vec<Name>,
    positions: HashMap<Name, Symbol>,
}

impl Symbols {
    pub fn new() -> Self {
        let mut symbols = Self { names: Vec::new(), positions: HashMap::default() };
        for (_, text) in SPELLINGS {
            symbols.intern(text);
        }
        symbols
    }

    pub fn intern(&mut self, text: &str) -> Symbol {
        if let Some(symbol) = self.positions.get(text) {
            return *symbol;
        }
        let symbol = Symbol(self.names.len() as u32);
        let name = Name::from(text);
        self.names.push(name.clone());
        self.positions.insert(name, symbol);
        symbol
    }

    pub fn name(&self, symbol: Symbol) -> &Name {
        &self.names[symbol.0 as usize]
    }
}

pub(crate) fn is_keyword(word: &str) -> bool {
    SPELLINGS.iter().any(|(_, text)| *text == word)
}

impl Symbol {
    /// The keyword or punctuation that is spelt so.
    pub fn fixed_kind(self) -> Option<Kind> {
        SPELLINGS.get(self.0 as usize).map(|(kind, _)| *kind)
    }
}
