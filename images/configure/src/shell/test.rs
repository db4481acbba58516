//! The builtin `test`, on the tree.

use brush_parser::ast::{BinaryPredicate as Binary, TestExpr, UnaryPredicate as Unary};
use brush_parser::test_command;

use super::{Flow, Shell};
use crate::tools;

impl Shell<'_, '_> {
    pub(super) fn test(&mut self, words: &[&str]) -> Flow {
        match test_command::parse(words).ok().and_then(|expression| self.holds(&expression)) {
            Some(holds) => self.succeeded = holds,
            None => return self.leave_undone(&format!("test {}", words.join(" ")), "not evaluated"),
        }
        Ok(())
    }

    fn holds(&self, expression: &TestExpr) -> Option<bool> {
        Some(match expression {
            TestExpr::False => false,
            TestExpr::Literal(text) => !text.is_empty(),
            TestExpr::And(left, right) => self.holds(left)? && self.holds(right)?,
            TestExpr::Or(left, right) => self.holds(left)? || self.holds(right)?,
            TestExpr::Not(inner) => !self.holds(inner)?,
            TestExpr::Parenthesized(inner) => self.holds(inner)?,
            TestExpr::UnaryTest(predicate, operand) => self.unary(predicate, operand)?,
            TestExpr::BinaryTest(predicate, left, right) => binary(predicate, left, right)?,
        })
    }

    fn unary(&self, predicate: &Unary, operand: &str) -> Option<bool> {
        let path = self.scope.directory.join(operand);
        let node = self.system.tree.get(&path).filter(|_| !operand.is_empty());
        Some(match predicate {
            Unary::StringHasZeroLength => operand.is_empty(),
            Unary::StringHasNonZeroLength => !operand.is_empty(),
            Unary::FileExists | Unary::FileExistsAndIsReadable | Unary::FileExistsAndIsWritable => node.is_some(),
            Unary::FileExistsAndIsDir => node.is_some_and(|node| node.is_directory()),
            Unary::FileExistsAndIsRegularFile => node.is_some_and(|node| !node.is_directory()),
            Unary::FileExistsAndIsNotZeroLength => node.is_some_and(|node| !node.data().is_empty()),
            Unary::FileExistsAndIsSymlink => self.system.tree.read_link(&path).is_some(),
            Unary::FileExistsAndIsExecutable => {
                node.is_some_and(|node| node.mode & 0o111 != 0) || tools::find(operand).is_some()
            }
            // The tree has no such files, and a script has no terminal.
            Unary::FileExistsAndIsBlockSpecialFile
            | Unary::FileExistsAndIsCharSpecialFile
            | Unary::FileExistsAndIsFifo
            | Unary::FileExistsAndIsSocket
            | Unary::FdIsOpenTerminal => false,
            _ => return None,
        })
    }
}

fn binary(predicate: &Binary, left: &str, right: &str) -> Option<bool> {
    let order = || Some(left.trim().parse::<i64>().ok()?.cmp(&right.trim().parse().ok()?));
    Some(match predicate {
        Binary::StringExactlyMatchesString => left == right,
        Binary::StringDoesNotExactlyMatchString => left != right,
        Binary::ArithmeticEqualTo => order()?.is_eq(),
        Binary::ArithmeticNotEqualTo => order()?.is_ne(),
        Binary::ArithmeticLessThan => order()?.is_lt(),
        Binary::ArithmeticLessThanOrEqualTo => order()?.is_le(),
        Binary::ArithmeticGreaterThan => order()?.is_gt(),
        Binary::ArithmeticGreaterThanOrEqualTo => order()?.is_ge(),
        _ => return None,
    })
}
