//! A simple command: its assignments and redirections, and finding what its name stands for.

use brush_parser::ast::{
    Assignment, AssignmentName, AssignmentValue, CommandPrefixOrSuffixItem as Item, IoFileRedirectKind as Kind,
    IoFileRedirectTarget as Target, IoRedirect, SimpleCommand,
};

use super::{Flow, Jump, Shell, Text};
use crate::tools::{self, Call};

/// The builtins whose arguments are assignments.
const DECLARATIONS: [&str; 3] = ["export", "local", "readonly"];

enum Destination {
    Unchanged,
    Nowhere,
    File { path: Text, appends: bool },
}

impl Shell<'_, '_> {
    pub(super) fn simple(&mut self, command: &SimpleCommand) -> Flow {
        let name = command.word_or_name.as_ref().map(|word| word.value.as_str());
        let only_assigns = name.is_none_or(|name| DECLARATIONS.contains(&name));
        let prefix = command.prefix.iter().flat_map(|prefix| &prefix.0).map(|item| (item, true));
        let suffix = command.suffix.iter().flat_map(|suffix| &suffix.0).map(|item| (item, false));
        let (mut words, mut redirections, mut assignments) = (Vec::from_iter(name), Vec::new(), Vec::new());
        for (item, is_prefix) in prefix.chain(suffix) {
            match item {
                Item::IoRedirect(redirection) => redirections.push(redirection),
                Item::AssignmentWord(assignment, _) if only_assigns => assignments.push(assignment),
                // No known tool reads its environment.
                Item::AssignmentWord(..) if is_prefix => {}
                Item::AssignmentWord(_, word) | Item::Word(word) => words.push(&word.value),
                Item::ProcessSubstitution(..) => return self.leave_undone(&command.to_string(), "not evaluated"),
            }
        }
        if only_assigns {
            self.succeeded = true;
            assignments.into_iter().for_each(|assignment| self.assign(assignment));
            return self.redirected(&redirections, |_| Ok(()));
        }
        let words = self.fields(words);
        self.redirected(&redirections, |shell| match &words {
            Some(words) => shell.call(words),
            None => shell.leave_undone(&command.to_string(), "a word is unknown"),
        })
    }

    fn assign(&mut self, assignment: &Assignment) {
        let (AssignmentName::VariableName(name) | AssignmentName::ArrayElementName(name, _)) = &assignment.name;
        let value = match &assignment.value {
            AssignmentValue::Scalar(word) if !assignment.append => self.text(&word.value),
            _ => None,
        };
        self.scope.variables.insert(name.clone(), value);
    }

    pub(super) fn call(&mut self, words: &[String]) -> Flow {
        let Some((name, arguments)) = words.split_first() else { return Ok(()) };
        if let Some(body) = self.functions.get(name).cloned() {
            let outer = std::mem::replace(&mut self.scope.arguments, arguments.into());
            let flow = self.nested(|shell| shell.compound(&body));
            self.scope.arguments = outer;
            return if matches!(flow, Err(Jump::Return)) { Ok(()) } else { flow };
        }
        if let Some(flow) = self.builtin(name, arguments) {
            return flow;
        }
        let Some(tool) = tools::find(name) else { return self.leave_undone(&words.join(" "), "not run") };
        let call = Call::new(tool, arguments, &self.scope.directory, self.input.as_deref());
        match (tool.run)(self.system, &call) {
            Ok(printed) => {
                self.succeeded = printed.is_some();
                self.print(&printed.unwrap_or_default());
                Ok(())
            }
            Err(error) => self.leave_undone(&words.join(" "), &error.to_string()),
        }
    }

    pub(super) fn redirected(&mut self, redirections: &[&IoRedirect], body: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let mut destination = Destination::Unchanged;
        for redirection in redirections {
            match redirection {
                IoRedirect::File(None | Some(0), Kind::Read, Target::Filename(word)) => {
                    let path = self.text(&word.value).map(|path| self.scope.directory.join(path));
                    self.input = path.and_then(|path| self.system.read(path));
                }
                IoRedirect::HereDocument(None | Some(0), document) if document.requires_expansion => {
                    self.input = self.here_document(&document.doc.value);
                }
                IoRedirect::HereDocument(None | Some(0), document) => self.input = Some(document.doc.value.clone()),
                IoRedirect::File(
                    None | Some(1),
                    kind @ (Kind::Write | Kind::Clobber | Kind::Append),
                    Target::Filename(word),
                ) => {
                    destination =
                        Destination::File { path: self.text(&word.value), appends: matches!(kind, Kind::Append) };
                }
                IoRedirect::File(None | Some(1), Kind::DuplicateOutput, _) | IoRedirect::OutputAndError(..) => {
                    destination = Destination::Nowhere;
                }
                _ => {}
            }
        }
        if matches!(destination, Destination::Unchanged) {
            return body(self);
        }
        let (flow, printed) = self.capture(body);
        if let Destination::File { path: Some(path), appends } = destination
            && !path.starts_with("/dev/")
        {
            let path = self.scope.directory.join(path);
            let written = match printed {
                Some(text) if appends => self.system.append(&path, &text),
                Some(text) => self.system.write(&path, &text),
                None => Err(anyhow::anyhow!("its contents are unknown")),
            };
            written.unwrap_or_else(|error| self.system.log(&format!("> {}", path.display()), &error.to_string()));
        }
        flow
    }
}
