//! The grammar: from text to postfix order.
//!
//! Only nesting recurses. A flat sum of any length is a loop here and in everything that follows.

use super::error::{ExprError, ExprErrorKind as Kind};
use super::names::is_builtin;
use super::op::{FUNCTIONS, Op};
use crate::text::{excerpt, nearest};

const MAX_BYTES: usize = 1 << 20;
/// Bounds the parser's recursion, so that no input overflows the stack.
const MAX_NESTING: usize = 256;

/// One step of an expression in postfix order.
#[derive(Clone, Copy, Debug)]
enum Item<'a> {
    /// A literal's value and its digits.
    Number(f64, &'a str),
    Name(&'a str),
    Unary(Op),
    Binary(Op),
    /// A binary operation with its arguments exchanged: a > b is b < a.
    Swapped(Op),
}

/// The infix operators except `^`, with their precedence. A longer symbol comes before its prefix.
const INFIX: [(&str, u8, Item<'static>); 13] = [
    ("||", 1, Item::Binary(Op::Or)),
    ("&&", 2, Item::Binary(Op::And)),
    ("==", EQUALITY, Item::Binary(Op::Equal)),
    ("!=", EQUALITY, Item::Binary(Op::NotEqual)),
    ("<=", ORDER, Item::Binary(Op::LessEqual)),
    (">=", ORDER, Item::Swapped(Op::LessEqual)),
    ("<", ORDER, Item::Binary(Op::Less)),
    (">", ORDER, Item::Swapped(Op::Less)),
    ("+", 5, Item::Binary(Op::Add)),
    ("-", 5, Item::Binary(Op::Sub)),
    ("*", PRODUCT, Item::Binary(Op::Mul)),
    ("/", PRODUCT, Item::Binary(Op::Div)),
    ("%", PRODUCT, Item::Binary(Op::Rem)),
];
const EQUALITY: u8 = 3;
const ORDER: u8 = 4;
const PRODUCT: u8 = 6;

/// The items of `text` in postfix order, each with its byte offset.
fn parse(text: &str) -> Result<Vec<(usize, Item<'_>)>, ExprError> {
    read(text).map(|parser| parser.items)
}

/// Whether `text` compares the result of a comparison without parentheses, as `1 < t < 2` and `a == b == c` do.
pub(crate) fn has_chained_comparison(text: &str) -> bool {
    text.matches(['<', '>', '=']).nth(1).is_some() && read(text).is_ok_and(|parser| parser.has_chain)
}

/// The name of a function in `text` that has two arguments, of which just one is made of numbers and built-in
/// constants alone, as in `max(x, 0)`.
pub(crate) fn half_constant_call(text: &str) -> Option<&str> {
    let mut is_constant = Vec::new();
    for (at, item) in parse(text).ok()? {
        match item {
            Item::Number(..) => is_constant.push(true),
            Item::Name(name) => is_constant.push(is_builtin(name)),
            Item::Unary(_) => {}
            Item::Binary(op) | Item::Swapped(op) => {
                let (b, a) = (is_constant.pop()?, is_constant.pop()?);
                // The offset of a call is that of its name, and the offset of a power that of its base.
                let name = word(&text[at..]);
                if a != b && op != Op::Pow && !name.is_empty() {
                    return Some(name);
                }
                is_constant.push(a && b);
            }
        }
    }
    None
}

/// The parser at the end of `text`.
fn read(text: &str) -> Result<Parser<'_>, ExprError> {
    if text.len() > MAX_BYTES {
        return Err(ExprError::whole(text, Kind::Limit { what: "bytes", limit: MAX_BYTES }));
    }
    if text.trim().is_empty() {
        return Err(ExprError::whole(text, Kind::Syntax("the expression is empty".into())));
    }
    let mut parser = Parser { text, offset: 0, depth: 0, items: Vec::new(), has_chain: false };
    parser.infix(0)?;
    if parser.rest().is_empty() { Ok(parser) } else { Err(parser.unexpected("an operator")) }
}

/// The names of the variables, parameters and constants in `text`, with repeats.
pub(crate) fn names_in(text: &str) -> Result<Vec<&str>, ExprError> {
    let names = parse(text)?.into_iter().filter_map(|(_, item)| match item {
        Item::Name(name) => Some(name),
        _ => None,
    });
    Ok(names.collect())
}

/// Whether an expression can refer to `text` as a name.
pub(crate) fn is_name(text: &str) -> bool {
    !text.is_empty() && word(text) == text && !text.starts_with(|c: char| c.is_numeric())
}

/// The run of letters, digits, `_` and `$` at the start of `text`.
fn word(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').unwrap_or(text.len())]
}

/// The literal at the start of `text`; empty if there is none.
fn literal(text: &str) -> &str {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    if matches!(&text[..end], "" | ".") {
        return "";
    }
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let start = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits(start) > start {
            end = digits(start);
        }
    }
    &text[..end]
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    depth: usize,
    items: Vec<(usize, Item<'a>)>,
    /// Whether two comparisons of one precedence have followed each other.
    has_chain: bool,
}

impl<'a> Parser<'a> {
    /// Skips white space and returns what is left.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.offset..].trim_start();
        self.offset = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, symbol: char) -> bool {
        let found = self.rest().starts_with(symbol);
        self.offset += usize::from(found);
        found
    }

    /// Operands joined by operators of at least this precedence, grouped to the left.
    fn infix(&mut self, min_precedence: u8) -> Result<(), ExprError> {
        self.signed(min_precedence > PRODUCT)?;
        let mut previous = None;
        loop {
            let (rest, at) = (self.rest(), self.offset);
            let next = INFIX.iter().find(|(symbol, ..)| rest.starts_with(symbol));
            let Some(&(symbol, precedence, item)) = next.filter(|op| op.1 >= min_precedence) else {
                return Ok(());
            };
            self.has_chain |= previous == Some(precedence) && matches!(precedence, EQUALITY | ORDER);
            previous = Some(precedence);
            self.offset += symbol.len();
            self.infix(precedence + 1)?;
            self.items.push((at, item));
        }
    }

    /// A power with any signs before it. `in_product` says that it follows `*`, `/`, `%` or `^`.
    fn signed(&mut self, in_product: bool) -> Result<(), ExprError> {
        if self.depth > MAX_NESTING {
            let kind = Kind::Limit { what: "levels of nesting", limit: MAX_NESTING };
            return Err(self.error(self.offset, kind));
        }
        self.depth += 1;
        let (mut negative, mut minus_last) = (false, false);
        while let Some(sign) = ['-', '+'].into_iter().find(|&sign| self.eat(sign)) {
            minus_last = sign == '-';
            negative ^= minus_last;
        }
        let at = self.offset;
        // In a product Nektar++ takes the sign as part of a literal, so that 2*-3^2 is 18 there.
        let signed_literal = in_product && minus_last && !literal(self.rest()).is_empty();
        self.operand()?;
        if self.eat('^') {
            if signed_literal {
                let reason = "a signed number before `^` is ambiguous here; write (-a)^b or (-(a^b))";
                return Err(self.error(at, Kind::Ambiguous(reason.into())));
            }
            self.signed(true)?;
            self.items.push((at, Item::Binary(Op::Pow)));
        }
        if negative {
            self.items.push((at, Item::Unary(Op::Neg)));
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), ExprError> {
        if self.eat('(') {
            self.infix(0)?;
            return self.close();
        }
        let (rest, at) = (self.rest(), self.offset);
        let (name, digits) = (word(rest), literal(rest));
        // A few constants, such as 1_PI, start with a digit.
        if is_name(name) || (name.contains('_') && is_builtin(&name.to_ascii_uppercase())) {
            self.offset += name.len();
            if self.eat('(') {
                return self.call(at, name);
            }
            self.items.push((at, Item::Name(name)));
        } else {
            let value: f64 = digits.parse().map_err(|_| self.unexpected("a number, a name or `(`"))?;
            if !value.is_finite() {
                return Err(self.error(at, Kind::NotFinite));
            }
            self.offset += digits.len();
            self.items.push((at, Item::Number(value, digits)));
        }
        Ok(())
    }

    fn call(&mut self, at: usize, name: &str) -> Result<(), ExprError> {
        let Some(&(function, op, expected)) = FUNCTIONS.iter().find(|f| f.0.eq_ignore_ascii_case(name))
        else {
            return Err(self.error(at, unknown_function(name)));
        };
        let mut found = 0;
        while found == 0 || self.eat(',') {
            self.infix(0)?;
            found += 1;
        }
        self.close()?;
        if found != expected {
            return Err(self.error(at, Kind::Arguments { function, expected, found }));
        }
        self.items.push((at, if expected == 1 { Item::Unary(op) } else { Item::Binary(op) }));
        Ok(())
    }

    fn close(&mut self) -> Result<(), ExprError> {
        if self.eat(')') { Ok(()) } else { Err(self.unexpected("an operator or `)`")) }
    }

    #[cold]
    fn unexpected(&mut self, expected: &str) -> ExprError {
        let rest = self.rest();
        let reason = match rest.chars().next() {
            None => format!("expected {expected}, found the end"),
            Some(',') if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => {
                "a comma cannot stand in a number; the decimal mark is a point".to_owned()
            }
            Some('*') if self.text[..self.offset].ends_with('*') => {
                "a power is written `^`, not `**`".to_owned()
            }
            Some(_) if !word(rest).is_empty() => {
                format!("expected {expected}, found `{}`", excerpt(word(rest)))
            }
            Some(c) if c.is_ascii_graphic() => format!("expected {expected}, found `{c}`"),
            Some(c) => format!("expected {expected}, found the character U+{:04X}", u32::from(c)),
        };
        self.error(self.offset, Kind::Syntax(reason))
    }

    #[cold]
    fn error(&self, offset: usize, kind: Kind) -> ExprError {
        ExprError::at(self.text, offset, kind)
    }
}

#[cold]
fn unknown_function(name: &str) -> Kind {
    let nearest = match name.to_ascii_lowercase().as_str() {
        "awgn" => return Kind::Unsupported("random noise (`awgn`)"),
        "ln" => vec!["log".to_owned()],
        _ => nearest(name, FUNCTIONS.map(|f| f.0)),
    };
    Kind::UnknownFunction { name: excerpt(name), nearest }
}

/// Parses `text` and evaluates it over any type of value. `combine` gets a unary operation's operand twice.
pub(super) fn evaluate<'a, T: Copy, S>(
    text: &'a str,
    state: &mut S,
    number: impl Fn(&mut S, f64, &'a str) -> T,
    name: impl Fn(&mut S, &'a str) -> Result<T, Kind>,
    combine: impl Fn(&mut S, Op, T, T) -> Result<T, Kind>,
) -> Result<T, ExprError> {
    let mut stack = Vec::new();
    let pop = |stack: &mut Vec<T>| stack.pop().expect("postfix order puts operands before their operation");
    for (at, item) in parse(text)? {
        let value = match item {
            Item::Number(value, digits) => Ok(number(state, value, digits)),
            Item::Name(word) => name(state, word),
            Item::Unary(op) => {
                let a = pop(&mut stack);
                combine(state, op, a, a)
            }
            Item::Binary(op) | Item::Swapped(op) => {
                let (b, a) = (pop(&mut stack), pop(&mut stack));
                if let Item::Swapped(_) = item { combine(state, op, b, a) } else { combine(state, op, a, b) }
            }
        };
        stack.push(value.map_err(|kind| ExprError::at(text, at, kind))?);
    }
    Ok(pop(&mut stack))
}
