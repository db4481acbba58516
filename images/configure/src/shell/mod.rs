//! Enough of a shell to follow a maintainer script through a first installation.
//!
//! A command that is not known fails, as if it were not installed, and what it would have printed is *unknown*. So is
//! whatever is made of that, and a command with an unknown word is left undone too. No failure ends a script, because
//! the real tools would not have failed.

mod builtins;
mod command;
mod expand;
mod test;

use std::collections::HashMap;
use std::path::PathBuf;

use brush_parser::ast::{AndOr, CaseClauseCommand, Command, CompoundCommand, CompoundList, IfClauseCommand, Pipeline};
use brush_parser::{Parser, ParserOptions};
pub use expand::matching_paths;

use crate::system::System;

/// A script may wait for something that an unknown command would have brought about.
const MAX_WHILE_ROUNDS: usize = 200;
const MAX_COMMANDS: u32 = 100_000;
/// Of functions, substitutions and sourced files within each other.
const MAX_DEPTH: u32 = 32;

/// `None` is unknown.
type Text = Option<String>;

enum Jump {
    Break,
    Continue,
    Return,
    Exit,
}

type Flow = Result<(), Jump>;

/// What a subshell has a copy of.
#[derive(Clone, Default)]
struct Scope {
    variables: HashMap<String, Text>,
    arguments: Vec<String>,
    directory: PathBuf,
}

struct Shell<'a, 'tree> {
    system: &'a mut System<'tree>,
    scope: Scope,
    functions: HashMap<String, CompoundCommand>,
    /// Whether the last command's status was 0.
    succeeded: bool,
    input: Text,
    /// What has been printed to the standard output now in force.
    output: Text,
    commands_left: u32,
    depth: u32,
}

pub fn run(system: &mut System<'_>, script: &str, arguments: &[&str]) {
    let first_line = script.lines().next().unwrap_or_default();
    if first_line.starts_with("#!") && !first_line.split([' ', '/']).any(|word| ["sh", "bash", "dash"].contains(&word))
    {
        return system.log(first_line, "not a shell script");
    }
    let known = [("DPKG_MAINTSCRIPT_PACKAGE", system.package.as_str()), ("DPKG_MAINTSCRIPT_ARCH", "arm64")];
    let variables = known.map(|(name, value)| (name.into(), Some(value.into()))).into();
    let scope =
        Scope { variables, arguments: arguments.iter().map(|&word| word.into()).collect(), directory: "/".into() };
    let (functions, commands_left) = (HashMap::new(), MAX_COMMANDS);
    let mut shell =
        Shell { system, scope, functions, succeeded: true, input: None, output: None, commands_left, depth: 0 };
    _ = shell.source(script);
}

impl Shell<'_, '_> {
    fn source(&mut self, text: &str) -> Flow {
        match Parser::new(text.as_bytes(), &ParserOptions::default()).parse_program() {
            Ok(program) => self.nested(|shell| program.complete_commands.iter().try_for_each(|list| shell.list(list))),
            Err(error) => self.leave_undone(&error.to_string(), "a script cannot be read"),
        }
    }

    fn nested(&mut self, body: impl FnOnce(&mut Self) -> Flow) -> Flow {
        if self.depth == MAX_DEPTH {
            return self.leave_undone("the innermost calls", "the script nests too deeply");
        }
        self.depth += 1;
        let flow = body(self);
        self.depth -= 1;
        flow
    }

    fn leave_undone(&mut self, what: &str, reason: &str) -> Flow {
        self.system.log(what, reason);
        (self.succeeded, self.output) = (false, None);
        Ok(())
    }

    fn print(&mut self, text: &str) {
        self.output.iter_mut().for_each(|output| output.push_str(text));
    }

    /// Runs `body` with a standard output of its own, and returns what it printed.
    fn capture(&mut self, body: impl FnOnce(&mut Self) -> Flow) -> (Flow, Text) {
        let outer = self.output.replace(String::new());
        let flow = body(self);
        (flow, std::mem::replace(&mut self.output, outer))
    }

    fn subshell(&mut self, body: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let outer = self.scope.clone();
        _ = body(self);
        self.scope = outer;
        Ok(())
    }

    fn list(&mut self, list: &CompoundList) -> Flow {
        for item in &list.0 {
            self.pipeline(&item.0.first)?;
            for next in &item.0.additional {
                match (next, self.succeeded) {
                    (AndOr::And(pipeline), true) | (AndOr::Or(pipeline), false) => self.pipeline(pipeline)?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn pipeline(&mut self, pipeline: &Pipeline) -> Flow {
        let Some((last, earlier)) = pipeline.seq.split_last() else { return Ok(()) };
        let outer_input = self.input.clone();
        for command in earlier {
            self.input = self.capture(|shell| shell.subshell(|shell| shell.command(command))).1;
        }
        let flow = self.command(last);
        self.input = outer_input;
        self.succeeded ^= pipeline.bang;
        flow
    }

    fn command(&mut self, command: &Command) -> Flow {
        if self.commands_left == 0 {
            self.system.log("the rest of it", "the script runs for too long");
            return Err(Jump::Exit);
        }
        self.commands_left -= 1;
        match command {
            Command::Simple(simple) => self.simple(simple),
            Command::Compound(compound, redirections) => {
                let redirections: Vec<_> = redirections.iter().flat_map(|list| &list.0).collect();
                self.redirected(&redirections, |shell| shell.compound(compound))
            }
            Command::Function(function) => {
                self.functions.insert(function.fname.value.clone(), function.body.0.clone());
                Ok(())
            }
            Command::ExtendedTest(..) => self.leave_undone(&command.to_string(), "not evaluated"),
        }
    }

    fn compound(&mut self, compound: &CompoundCommand) -> Flow {
        match compound {
            CompoundCommand::BraceGroup(group) => self.list(&group.list),
            CompoundCommand::Subshell(subshell) => self.subshell(|shell| shell.list(&subshell.list)),
            CompoundCommand::IfClause(clause) => self.if_clause(clause),
            CompoundCommand::CaseClause(clause) => self.case_clause(clause),
            CompoundCommand::ForClause(clause) => {
                let values = match &clause.values {
                    Some(words) => self.fields(words.iter().map(|word| word.value.as_str())),
                    None => Some(self.scope.arguments.clone()),
                };
                let Some(values) = values else {
                    return self.leave_undone(&format!("for {}", clause.variable_name), "its list is unknown");
                };
                for value in values {
                    self.scope.variables.insert(clause.variable_name.clone(), Some(value));
                    if !self.round(&clause.body.list)? {
                        break;
                    }
                }
                Ok(())
            }
            CompoundCommand::WhileClause(clause) | CompoundCommand::UntilClause(clause) => {
                for _ in 0..MAX_WHILE_ROUNDS {
                    self.list(&clause.0)?;
                    let goes_on = self.succeeded == matches!(compound, CompoundCommand::WhileClause(_));
                    if !goes_on || !self.round(&clause.1.list)? {
                        break;
                    }
                }
                Ok(())
            }
            _ => self.leave_undone(&compound.to_string(), "not evaluated"),
        }
    }

    /// Runs a loop's body once. Returns whether the loop goes on.
    fn round(&mut self, body: &CompoundList) -> Result<bool, Jump> {
        match self.list(body) {
            Ok(()) | Err(Jump::Continue) => Ok(true),
            Err(Jump::Break) => Ok(false),
            Err(jump) => Err(jump),
        }
    }

    fn if_clause(&mut self, clause: &IfClauseCommand) -> Flow {
        let others = clause.elses.iter().flatten().map(|other| (other.condition.as_ref(), &other.body));
        for (condition, body) in [(Some(&clause.condition), &clause.then)].into_iter().chain(others) {
            condition.map_or(Ok(()), |condition| self.list(condition))?;
            if condition.is_none() || self.succeeded {
                return self.list(body);
            }
        }
        self.succeeded = true;
        Ok(())
    }

    fn case_clause(&mut self, clause: &CaseClauseCommand) -> Flow {
        let Some(value) = self.text(&clause.value.value) else {
            return self.leave_undone(&format!("case {}", clause.value), "its word is unknown");
        };
        for item in &clause.cases {
            if item.patterns.iter().any(|word| self.pattern(&word.value).is_some_and(|pattern| pattern.matches(&value)))
            {
                self.succeeded = true;
                return item.cmd.as_ref().map_or(Ok(()), |body| self.list(body));
            }
        }
        self.succeeded = true;
        Ok(())
    }
}
