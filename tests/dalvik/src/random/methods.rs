//! The methods of a random program, their calls of each other, and the `main` that runs each many times.

use super::{Context, Generator, Kind, MOST_CALL_COST, NUMBERS, TYPES, Type};

const METHODS: usize = 10;
/// How much work `main` gives each method, in expanded symbols.
const COST_OF_A_RUN: u64 = 8_000_000;
/// A method with more source than this is made again. Its code could be too large for a class file.
const MOST_BYTES: usize = 12_000;

#[derive(Clone, Default)]
pub struct Method {
    name: String,
    parameters: Vec<Type>,
    pub result: Type,
    /// About how many expanded symbols run in a call.
    pub cost: u64,
    /// Whether it may have loops that are long enough for on-stack replacement.
    pub is_hot: bool,
}

impl Generator {
    pub fn methods(&mut self) -> String {
        let methods: String = (0..METHODS).map(|number| self.method(number)).collect();
        let runs = self.methods.iter().enumerate().map(|(number, method)| {
            let arguments: Vec<_> = method.parameters.iter().map(|ty| format!("any_{ty}()")).collect();
            let rounds = (COST_OF_A_RUN / method.cost).min(5000);
            format!("run({number}, {rounds}, () -> mix({}({})));\n", method.name, arguments.join(", "))
        });
        format!("{methods}public static void main(String[] arguments) {{\n{}}}\n", runs.collect::<String>())
    }

    fn method(&mut self, number: usize) -> String {
        loop {
            // The first are small enough to be inlined, and some have more values than there are registers.
            let (parameters, locals, statements) = match number {
                0..3 => (self.rng.usize(..4), 0, self.rng.usize(..3)),
                _ => (self.pick(&[1, 3, 6, 12, 28]), self.pick(&[2, 6, 12, 45]), self.rng.usize(2..10)),
            };
            let parameters = (0..parameters).map(|_| self.pick(&TYPES)).collect();
            let (name, result, is_hot) = (format!("method{number}"), self.pick(NUMBERS), number % 3 == 2 && number > 2);
            self.current = Method { name, parameters, result, cost: 0, is_hot };
            let text = self.method_text(locals, statements);
            if text.len() <= MOST_BYTES && self.current.cost <= COST_OF_A_RUN / 4 {
                self.methods.push(self.current.clone());
                return text;
            }
        }
    }

    fn method_text(&mut self, locals: usize, statements: usize) -> String {
        let Method { name, parameters, result, is_hot, .. } = self.current.clone();
        let context = Context { may_call: true, ..Context::LEAF_METHOD };
        self.variables.clear();
        let parameters = parameters
            .iter()
            .enumerate()
            .map(|(at, ty)| format!("{ty} {}", self.declare(&format!("p{at}"), ty, Kind::Local)));
        let parameters = parameters.collect::<Vec<_>>().join(", ");
        let mut text = self.expand(&format!("static $modifier {result} {name}({parameters}) {{\n"), context);
        for _ in 0..locals {
            let ty = self.pick(&TYPES);
            text += &self.expand("$type $let = $same;\n", Context { ty, depth: 1, ..context });
        }
        // Without handlers, a statement that always throws hides all those after it.
        let guarded_per_cent = self.pick(&[0, 60, 90]);
        for _ in 0..statements {
            let symbol = if self.rng.u32(..100) < guarded_per_cent { "guarded" } else { "statement" };
            text += &(self.symbol(symbol, "", context) + "\n");
        }
        if is_hot {
            text += &self.expand("$hotLoop\n", context);
        }
        // This keeps every variable alive to the end.
        let scalars = self.variables.iter().filter(|variable| variable.kind == Kind::Local);
        text.extend(scalars.map(|variable| format!("mix({});\n", variable.name)));
        text + &self.expand("return $result;\n}\n\n", context)
    }

    pub fn callees(&self, context: Context) -> Vec<&Method> {
        self.methods
            .iter()
            .filter(|method| context.may_call && method.cost * context.repeats <= MOST_CALL_COST)
            .collect()
    }

    pub fn call(&mut self, context: Context) -> String {
        let callees: Vec<_> = self.callees(context).into_iter().cloned().collect();
        let callee = self.pick(&callees);
        self.current.cost += callee.cost * context.repeats;
        let arguments: Vec<_> = callee.parameters.iter().map(|ty| format!("${ty}")).collect();
        self.expand(&format!("(($type) {}({}))", callee.name, arguments.join(", ")), Context { depth: 0, ..context })
    }
}
