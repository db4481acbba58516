//! A listing of the graph, for tests and for debugging.

use core::fmt::{self, Display, Formatter};

use super::Graph;

impl Display for Graph<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, block) in self.blocks.iter().enumerate().filter(|(_, block)| !block.nodes.is_empty()) {
            write!(f, "b{index}{} <-", if block.cold { " (cold)" } else { "" })?;
            block.predecessors.iter().try_for_each(|block| write!(f, " b{}", block.0))?;
            for &value in block.phis.iter().chain(&block.nodes) {
                let node = &self[value];
                write!(f, "\n  v{} = {:?} {:?}", value.0, node.ty, node.op)?;
                for (index, &arg) in node.args.iter().enumerate() {
                    f.write_str(if index == self.operand_count(value) { " | " } else { " " })?;
                    match self.bits(arg) {
                        Some(bits) => write!(f, "#{bits}")?,
                        None => write!(f, "v{}", arg.0)?,
                    }
                }
                if let Some(state) = node.state.map(|state| &self[state]) {
                    write!(f, " @{}:{} {:?}", state.frame, state.pc, state.reason)?;
                }
            }
            block.successors.iter().try_for_each(|block| write!(f, " -> b{}", block.0))?;
            writeln!(f)?;
        }
        Ok(())
    }
}
