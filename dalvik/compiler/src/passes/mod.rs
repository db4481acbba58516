//! The optimisations, and the order in which they run.

mod counted;
mod dead;
mod escape;
mod facts;
mod floats;
mod hoist;
mod jumps;
mod lower;
mod numbering;
mod order;
mod select;
mod strips;

pub use order::{Order, reverse_postorder};

use crate::ir::Graph;

/// How deeply objects that hold one another can be taken apart.
const ESCAPE_ROUNDS: usize = 3;

/// Leaves the graph ready for the emitter.
pub fn optimize(graph: &mut Graph) {
    floats::choose_banks(graph);
    let mut order = tidy(graph);
    if numbering::run(graph, &order) {
        order = tidy(graph);
    }
    for _ in 0..ESCAPE_ROUNDS {
        if !escape::run(graph, &order) {
            break;
        }
        dead::remove_trivial_phis(graph);
        if numbering::run(graph, &order) {
            order = tidy(graph);
        }
    }
    if !order.loops.is_empty() && !order.irreducible {
        dead::remove_trivial_phis(graph);
        let mut changed = false;
        for id in 0..order.loops.len() as u32 {
            changed |= hoist::run(graph, &order, id);
            changed |= counted::run(graph, &order, id);
        }
        if changed && numbering::run(graph, &order) {
            order = Order::new(graph);
        }
        if counted::place_polls(graph, &order) {
            order = Order::new(graph);
        }
    }
    dead::remove_trivial_phis(graph);
    let uses = dead::remove_unused(graph);
    lower::run(graph, &order, uses);
    jumps::remove_empty_blocks(graph);
}

fn tidy(graph: &mut Graph) -> Order {
    dead::remove_trivial_phis(graph);
    jumps::thread(graph);
    select::run(graph);
    jumps::merge_blocks(graph);
    let order = Order::new(graph);
    dead::remove_trivial_phis(graph);
    order
}
