//! Parses Java's syntax of patterns into a tree.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use super::class::{self, Member};
use super::program::{Anchor, Case};
use super::set::Set;
use super::tokens::{Tokens, literal, syntax};
use super::tree::{Greed, Node, UNBOUNDED};
use super::{Flags, SyntaxError, properties};
use crate::unicode;

pub struct Parsed {
    pub root: Node,
    /// The name of each group, from the whole match on. Most are empty.
    pub names: Vec<String>,
}

pub fn parse(pattern: &[u16], flags: Flags, stack_floor: usize) -> Result<Parsed, SyntaxError> {
    let mut parser = Parser { tokens: Tokens::new(pattern, flags, stack_floor), names: vec![String::new()] };
    let root = parser.alternatives()?;
    if parser.tokens.peek().is_some() {
        return parser.tokens.error("Unmatched closing ')'");
    }
    Ok(Parsed { root, names: parser.names })
}

struct Parser {
    tokens: Tokens,
    names: Vec<String>,
}

impl Parser {
    fn flag(&self, flag: Flags) -> bool {
        self.tokens.flags.contains(flag)
    }

    fn alternatives(&mut self) -> Result<Node, SyntaxError> {
        let mut choices = vec![self.sequence()?];
        while self.tokens.eat(b'|') {
            choices.push(self.sequence()?);
        }
        Ok(if choices.len() == 1 { choices.remove(0) } else { Node::Alternatives(choices) })
    }

    fn sequence(&mut self) -> Result<Node, SyntaxError> {
        let mut parts = Vec::new();
        while let Some(token) = self.tokens.peek().filter(|&token| !matches!(syntax(token), b'|' | b')')) {
            if let Some(atom) = self.atom(token)? {
                parts.push(self.quantified(atom)?);
            }
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Node::Sequence(parts) })
    }

    /// A group that only sets flags gives nothing.
    fn atom(&mut self, token: u32) -> Result<Option<Node>, SyntaxError> {
        // In Java a count with nothing before it repeats the empty string.
        if syntax(token) == b'{' {
            return Ok(Some(Node::Sequence(Vec::new())));
        }
        self.tokens.position += 1;
        let (unix, every_line) = (self.flag(Flags::UNIX_LINES), self.flag(Flags::MULTILINE));
        Ok(Some(match syntax(token) {
            b'(' => return self.group(),
            b'[' => Node::Set(class::class(&mut self.tokens)?),
            b'\\' => self.escape()?,
            b'.' => Node::Set(properties::dot(self.tokens.flags)),
            b'^' => Node::Anchor(if every_line { Anchor::LineStart { unix } } else { Anchor::Start }),
            b'$' => Node::Anchor(Anchor::LineEnd { unix, every_line }),
            meta @ (b'?' | b'*' | b'+') => {
                return self.tokens.error(format!("Dangling meta character '{}'", char::from(meta)));
            }
            _ => self.char(literal(token)),
        }))
    }

    fn char(&self, code: u32) -> Node {
        match self.tokens.flags.case() {
            Case::Exact => Node::Char(code),
            _ if !unicode::is_alphabetic(code) => Node::Char(code),
            Case::IgnoreAscii => Node::Set(Set::range(code, code).with_ascii_cases()),
            Case::IgnoreUnicode => Node::Set(Set::cases_of(code)),
        }
    }

    fn quantified(&mut self, atom: Node) -> Result<Node, SyntaxError> {
        let tokens = &mut self.tokens;
        let (min, max) = if tokens.eat(b'?') {
            (0, 1)
        } else if tokens.eat(b'*') {
            (0, UNBOUNDED)
        } else if tokens.eat(b'+') {
            (1, UNBOUNDED)
        } else if tokens.eat(b'{') {
            self.counts()?
        } else {
            return Ok(atom);
        };
        let greed = if self.tokens.eat(b'?') {
            Greed::Lazy
        } else if self.tokens.eat(b'+') {
            Greed::Possessive
        } else {
            Greed::Greedy
        };
        Ok(Node::Repeat { body: Box::new(atom), min, max, greed })
    }

    fn counts(&mut self) -> Result<(u32, u32), SyntaxError> {
        let tokens = &mut self.tokens;
        let (1.., min) = tokens.number(10, usize::MAX) else { return tokens.error_ahead("Illegal repetition") };
        let max = match tokens.eat(b',').then(|| tokens.number(10, usize::MAX)) {
            None => Some(min),
            Some((0, _)) => None,
            Some((_, max)) => Some(max),
        };
        if !tokens.eat(b'}') {
            return tokens.error_ahead("Unclosed counted closure");
        }
        if !(min..=i32::MAX as u32).contains(&max.unwrap_or(min)) {
            return tokens.error("Illegal repetition range");
        }
        Ok((min, max.unwrap_or(UNBOUNDED)))
    }

    fn escape(&mut self) -> Result<Node, SyntaxError> {
        let Some(token) = self.tokens.take_raw() else {
            return self.tokens.error_ahead("Unescaped trailing backslash");
        };
        let case = self.tokens.flags.case();
        Ok(match syntax(token) {
            b'A' => Node::Anchor(Anchor::Start),
            b'z' => Node::Anchor(Anchor::End),
            b'Z' => Node::Anchor(Anchor::LineEnd { unix: self.flag(Flags::UNIX_LINES), every_line: false }),
            b'G' => Node::Anchor(Anchor::LastMatch),
            letter @ (b'b' | b'B') => {
                let unicode = self.flag(Flags::UNICODE_CHARACTER_CLASS);
                Node::Anchor(Anchor::Boundary { unicode, negative: letter == b'B' })
            }
            b'R' => {
                let any = Node::Set(properties::escape(b'v', self.tokens.flags).unwrap_or_default());
                Node::Alternatives(vec![Node::Sequence(vec![Node::Char(0x0d), Node::Char(0x0a)]), any])
            }
            b'k' => {
                if !self.tokens.eat(b'<') {
                    return self.tokens.error_ahead("\\k is not followed by '<' for named capturing group");
                }
                let name = self.name()?;
                match self.names.iter().position(|known| *known == name) {
                    Some(group) => Node::Reference { group: group as u32, case },
                    None => return self.tokens.error(format!("named capturing group <{name}> does not exist")),
                }
            }
            first @ b'1'..=b'9' => {
                // Further digits belong to the number only while it names a group that has begun.
                let mut group = u32::from(first - b'0');
                while let Some(longer) = self.tokens.peek_digit(10).map(|digit| group * 10 + digit)
                    && (longer as usize) < self.names.len()
                {
                    group = longer;
                    self.tokens.position += 1;
                }
                Node::Reference { group, case }
            }
            _ => match class::escape(&mut self.tokens, token)? {
                Member::Char(code) => self.char(code),
                Member::Set(set) => Node::Set(set),
            },
        })
    }

    fn name(&mut self) -> Result<String, SyntaxError> {
        if !self.tokens.peek().is_some_and(|token| syntax(token).is_ascii_alphabetic()) {
            return self.tokens.error_ahead("capturing group name does not start with a Latin letter");
        }
        let name = self.tokens.word(|byte| byte.is_ascii_alphanumeric());
        if self.tokens.eat(b'>') {
            Ok(name)
        } else {
            self.tokens.error_ahead("named capturing group is missing trailing '>'")
        }
    }

    fn group(&mut self) -> Result<Option<Node>, SyntaxError> {
        let outer = self.tokens.flags;
        let look = |body, behind, negative| Node::Look { body: Box::new(body), behind, negative };
        let node = if !self.tokens.eat(b'?') {
            self.capture(String::new())?
        } else if self.tokens.eat(b'>') {
            Node::Atomic(Box::new(self.body()?))
        } else {
            let angle = self.tokens.eat(b'<');
            if self.tokens.eat(b'=') {
                look(self.body()?, angle, false)
            } else if self.tokens.eat(b'!') {
                look(self.body()?, angle, true)
            } else if angle {
                let name = self.name()?;
                if self.names.contains(&name) {
                    return self.tokens.error(format!("Named capturing group <{name}> is already defined"));
                }
                self.capture(name)?
            } else {
                self.inline_flags();
                if self.tokens.eat(b')') {
                    return Ok(None);
                }
                if !self.tokens.eat(b':') {
                    return self.tokens.error_ahead("Unknown inline modifier");
                }
                match self.body()? {
                    // Java searches on after an anchor that is in a group, and so hits the end.
                    body if body.is_anchored() => Node::Sequence(vec![Node::Sequence(Vec::new()), body]),
                    body => body,
                }
            }
        };
        self.tokens.flags = outer;
        Ok(Some(node))
    }

    fn capture(&mut self, name: String) -> Result<Node, SyntaxError> {
        let group = self.names.len() as u32;
        self.names.push(name);
        Ok(Node::Capture { group, body: Box::new(self.body()?) })
    }

    /// The inside of a group, and its closing parenthesis.
    fn body(&mut self) -> Result<Node, SyntaxError> {
        self.tokens.check_stack()?;
        let body = self.alternatives()?;
        if self.tokens.eat(b')') { Ok(body) } else { self.tokens.error_ahead("Unclosed group") }
    }

    fn inline_flags(&mut self) {
        let mut on = true;
        while let Some(token) = self.tokens.peek() {
            let flags = match syntax(token) {
                b'-' if on => {
                    on = false;
                    Flags::empty()
                }
                b'd' => Flags::UNIX_LINES,
                b'i' => Flags::CASE_INSENSITIVE,
                b'm' => Flags::MULTILINE,
                b's' => Flags::DOTALL,
                b'u' => Flags::UNICODE_CASE,
                b'x' => Flags::COMMENTS,
                b'U' => Flags::UNICODE_CHARACTER_CLASS | Flags::UNICODE_CASE,
                _ => return,
            };
            self.tokens.position += 1;
            self.tokens.flags.set(flags, on);
        }
    }
}
