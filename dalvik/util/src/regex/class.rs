//! Parses what stands for a set of characters: a class in brackets, or an escape such as `\d` or `\p{Lu}`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::program::Case;
use super::set::Set;
use super::tokens::{Tokens, literal, syntax};
use super::{SyntaxError, properties};

pub enum Member {
    Char(u32),
    Set(Set),
}

/// The escape that `token` begins, after its backslash.
pub fn escape(tokens: &mut Tokens, token: u32) -> Result<Member, SyntaxError> {
    let letter = syntax(token);
    if let Some(set) = properties::escape(letter, tokens.flags) {
        return Ok(Member::Set(set));
    }
    if !matches!(letter, b'p' | b'P') {
        return tokens.escaped_char(token).map(Member::Char);
    }
    let name = if tokens.eat(b'{') {
        let name = tokens.word(|byte| byte != b'}');
        if !tokens.eat(b'}') {
            return tokens.error_ahead("Unclosed character family");
        }
        name
    } else {
        tokens.take().map(|token| String::from(char::from(syntax(token)))).unwrap_or_default()
    };
    match properties::named(&name, tokens.flags) {
        Some(set) => Ok(Member::Set(if letter == b'P' { set.not() } else { set })),
        None if name.is_empty() => tokens.error("Empty character family"),
        None => tokens.error(format!("Unknown character property name {{{name}}}")),
    }
}

pub fn with_cases(set: Set, case: Case) -> Set {
    match case {
        Case::Exact => set,
        Case::IgnoreAscii => set.with_ascii_cases(),
        Case::IgnoreUnicode => set.with_unicode_cases(),
    }
}

fn member(tokens: &mut Tokens) -> Result<Member, SyntaxError> {
    match tokens.take() {
        Some(token) if syntax(token) != b'\\' => return Ok(Member::Char(literal(token))),
        Some(_) => {
            if let Some(token) = tokens.take_raw() {
                return escape(tokens, token);
            }
        }
        None => {}
    }
    tokens.error("Unclosed character class")
}

/// Takes two tokens if the second passes the test, and else none. It leaves the second to be taken again.
fn eat_before(tokens: &mut Tokens, first: u8, second: impl Fn(u8) -> bool) -> bool {
    let start = tokens.position;
    let found = tokens.eat(first) && tokens.peek().is_some_and(|token| second(syntax(token)));
    if !found {
        tokens.position = start;
    }
    found
}

/// The members up to the next `&&` or the closing bracket, if there are any.
fn union(tokens: &mut Tokens, at_start: bool) -> Result<Option<Set>, SyntaxError> {
    // Ignoring case widens single characters and ranges, but not the sets that have names.
    let (mut literals, mut others) = (Vec::new(), Vec::new());
    let mut empty = true;
    loop {
        // A bracket that would close an empty class stands for itself.
        if tokens.at(b']') && !(at_start && empty) {
            break;
        }
        if eat_before(tokens, b'&', |next| next == b'&') {
            tokens.position += 1;
            break;
        }
        empty = false;
        let next = if tokens.eat(b'[') { Member::Set(class(tokens)?) } else { member(tokens)? };
        match next {
            Member::Set(set) => others.extend(set.ranges()),
            Member::Char(first) if eat_before(tokens, b'-', |next| next != b']' && next != b'[') => {
                match member(tokens)? {
                    Member::Char(last) if last >= first => literals.push(first..=last),
                    _ => return tokens.error("Illegal character range"),
                }
            }
            Member::Char(code) => literals.push(code..=code),
        }
    }
    let literals = with_cases(literals.into_iter().collect(), tokens.flags.case());
    Ok((!empty).then(|| literals.ranges().chain(others).collect()))
}

/// A class, from after its opening bracket.
pub fn class(tokens: &mut Tokens) -> Result<Set, SyntaxError> {
    tokens.check_stack()?;
    let negated = tokens.eat(b'^');
    let mut set = union(tokens, true)?;
    while !tokens.eat(b']') {
        if let Some(next) = union(tokens, false)? {
            set = Some(set.map(|set| set.and(&next)).unwrap_or(next));
        }
    }
    match set {
        Some(set) => Ok(if negated { set.not() } else { set }),
        None => tokens.error("Bad class syntax"),
    }
}
