//! Makes a random Java program from a seed. It prints a checksum for each of its methods, which every correct runtime
//! agrees on. `skeleton.txt` is the program's fixed part, and `grammar.txt` has its statements and expressions.
//! A line of the skeleton that starts with `*` is repeated for each type, and one with `+` for each further subclass.
//!
//! A program always ends: loops have counters that their bodies cannot change, and a method calls only earlier ones.

mod grammar;
mod hotspot;
mod methods;

use fastrand::Rng;
use grammar::Rule;
pub use hotspot::{seeds, tests};
use methods::Method;

type Type = &'static str;

/// `int` is there several times, since it is the commonest in real code.
const TYPES: [Type; 14] = [
    "int", "int", "int", "long", "byte", "short", "char", "int", "long", "float", "double", "boolean", "String", "Node",
];
const DISTINCT_TYPES: &[Type] = TYPES.split_at(4).1;
const NUMBERS: &[Type] = TYPES.split_at(11).0;
const SUBCLASSES: u32 = 6;
/// About how often the bodies of ordinary loops and of hot ones run.
const TRIPS: u64 = 12;
const HOT_TRIPS: u64 = 3000;
/// The most times that a statement may run in a call of its method.
const MOST_REPEATS: u64 = HOT_TRIPS * TRIPS;
/// The most work that one call site may stand for, in expanded symbols.
const MOST_CALL_COST: u64 = 50_000;
const MOST_NESTING: u32 = 4;

/// The main class of a seed's program.
pub fn class_name(seed: u64) -> String {
    format!("Random{seed}")
}

/// The source of a seed's program.
pub fn program(seed: u64) -> String {
    let mut generator = Generator { rng: Rng::with_seed(seed), ..Generator::default() };
    let mut source = String::new();
    for line in include_str!("skeleton.txt").replace("$program", &class_name(seed)).lines() {
        let lines = match line.split_at_checked(1) {
            Some(("*", rest)) => DISTINCT_TYPES.iter().map(|ty| generator.line(rest, ty)).collect(),
            Some(("+", rest)) => (1..SUBCLASSES).map(|kind| generator.subclass_line(rest, kind)).collect(),
            _ if line == "$methods" => generator.methods(),
            _ => generator.line(line, "int"),
        };
        source += &lines;
    }
    source
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Local,
    Array,
    Counter,
    Final,
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
    kind: Kind,
}

/// Where in the program a symbol is expanded.
#[derive(Clone, Copy)]
struct Context {
    ty: Type,
    /// How many more levels an expression may have.
    depth: u32,
    /// How many blocks are around it.
    nesting: u32,
    /// About how often it runs in a call of its method.
    repeats: u64,
    /// Whether it may make virtual calls. Code that those reach may not, or it could recurse for ever.
    may_call: bool,
}

impl Context {
    const LEAF_METHOD: Self = Self { ty: "int", depth: 2, nesting: 0, repeats: 1, may_call: false };
}

#[derive(Default)]
struct Generator {
    rng: Rng,
    variables: Vec<Variable>,
    labels: Vec<String>,
    names: u32,
    methods: Vec<Method>,
    /// The method being made.
    current: Method,
}

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn line(&mut self, template: &str, ty: Type) -> String {
        self.expand(template, Context { ty, ..Context::LEAF_METHOD }) + "\n"
    }

    fn subclass_line(&mut self, template: &str, kind: u32) -> String {
        let (parent, arguments) = self.pick(&[("Node", "number, null"), ("Kind0", "number")]);
        let template = template.replace("$parent", parent).replace("$superArguments", arguments);
        let ty = self.pick(&TYPES);
        self.line(&template.replace("$kind", &kind.to_string()), ty)
    }

    /// Replaces each symbol of a template. What it declares with `$let` or `$letArray` stays in scope after it. What
    /// it declares with `$counter` or `$final` is in scope from the next semicolon to its end.
    fn expand(&mut self, template: &str, context: Context) -> String {
        self.names += 1;
        self.current.cost += context.repeats;
        let (name, variables, labels) = (format!("v{}", self.names), self.variables.len(), self.labels.len());
        let mut pieces = template.split('$');
        let mut text = String::from(pieces.next().unwrap_or_default());
        let mut declared = None;
        for piece in pieces {
            let (symbol, mut rest) =
                piece.split_at(piece.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(piece.len()));
            let mut context = context;
            if let Some((ty, after)) = TYPES.iter().find_map(|ty| Some((ty, rest.strip_prefix(':')?.strip_prefix(ty)?)))
            {
                (context.ty, rest) = (ty, after);
            }
            if symbol.is_empty() {
                text += &self.number_in_range(rest);
            } else {
                text = text + &self.symbol(symbol, &name, context) + rest;
            }
            declared = match symbol {
                "counter" => Some(("int", Kind::Counter)),
                "final" => Some((context.ty, Kind::Final)),
                _ => declared,
            };
            if let Some((ty, kind)) = declared.take_if(|_| rest.contains(';')) {
                self.declare(&name, ty, kind);
            }
        }
        self.variables.truncate(variables);
        self.labels.truncate(labels);
        if template.contains("$let") {
            self.declare(&name, context.ty, if template.contains("$letArray") { Kind::Array } else { Kind::Local });
        }
        text
    }

    /// Replaces the `[LOW,HIGH]` that `text` starts with. A `#` there only parts a symbol from the letters after it.
    fn number_in_range(&mut self, text: &str) -> String {
        let Some((range, rest)) = text.strip_prefix('[').and_then(|text| text.split_once(']')) else {
            return text.trim_start_matches('#').into();
        };
        let bounds: Vec<i64> = range.split(',').map(|bound| bound.parse().expect("a bound is a number")).collect();
        format!("{}{rest}", self.rng.i64(bounds[0]..=bounds[1]))
    }

    fn declare(&mut self, name: &str, ty: Type, kind: Kind) -> String {
        self.variables.push(Variable { name: name.into(), ty, kind });
        name.into()
    }

    /// `name` is one that only this use of the template has.
    fn symbol(&mut self, symbol: &str, name: &str, context: Context) -> String {
        let Context { ty, repeats, .. } = context;
        match symbol {
            "type" => ty.into(),
            "name" | "let" | "letArray" | "counter" | "final" => name.into(),
            "label" => {
                self.labels.push(format!("{name}_loop"));
                format!("{name}_loop:")
            }
            "variable" => self.variable(&[Kind::Local, Kind::Counter, Kind::Final], "$constant", context),
            "local" => self.variable(&[Kind::Local], "static_$type", context),
            "arrayVariable" => self.variable(&[Kind::Array], "array_$type", context),
            "counted" => self.variable(&[Kind::Counter], "$[0,15]", Context { ty: "int", ..context }),
            "same" => self.expression(ty, context),
            "result" => self.expression(self.current.result, context),
            "number" => {
                let ty = self.pick(NUMBERS);
                self.expression(ty, context)
            }
            "virtual" => String::new(),
            "call" => self.call(context),
            "closure" => self.closure(),
            "jump" => format!("{} {}", self.pick(&["break", "continue"]), self.pick(&self.labels.clone())),
            "block" => self.block(context),
            "body" => self.block(Context { repeats: repeats * TRIPS, ..context }),
            "hotBody" => self.block(Context { repeats: repeats * HOT_TRIPS, ..context }),
            "statement" => {
                let (ty, depth) = (self.pick(&TYPES), self.rng.u32(1..=3));
                self.apply_rule(symbol, Context { ty, depth, nesting: context.nesting + 1, ..context })
            }
            _ => match TYPES.iter().find(|&&ty| ty == symbol) {
                Some(ty) => self.expression(ty, context),
                None => self.apply_rule(symbol, context),
            },
        }
    }

    fn variable(&mut self, kinds: &[Kind], otherwise: &str, context: Context) -> String {
        let fitting = self.variables.iter().filter(|it| it.ty == context.ty && kinds.contains(&it.kind));
        let names: Vec<_> = fitting.map(|variable| variable.name.clone()).collect();
        if names.is_empty() { self.expand(otherwise, context) } else { self.pick(&names) }
    }

    fn expression(&mut self, ty: Type, context: Context) -> String {
        let symbol = if context.depth == 0 { "leaf" } else { ty };
        self.apply_rule(symbol, Context { ty, depth: context.depth.saturating_sub(1), ..context })
    }

    /// The `int` that a lambda gives, which may use only final variables, and no other lambda.
    fn closure(&mut self) -> String {
        let finals = self.variables.iter().filter(|variable| variable.kind == Kind::Final).cloned().collect();
        let outer = std::mem::replace(&mut self.variables, finals);
        let text = self.expand("$int ^ (int) $variable:long ^ $variable:int", Context::LEAF_METHOD);
        self.variables = outer;
        text
    }

    fn block(&mut self, context: Context) -> String {
        let count = self.rng.usize(1..=3);
        self.expand(&format!("{{\n{}}}", "$statement\n".repeat(count)), context)
    }

    fn is_allowed(&self, rule: &Rule, context: Context) -> bool {
        let has = |symbol| rule.text.contains(symbol);
        let trips = if has("$hotBody") { HOT_TRIPS } else { u64::from(has("$body")) * TRIPS };
        let has_block = trips > 0 || has("$block");
        !(has_block && context.nesting > MOST_NESTING
            || context.repeats * trips > MOST_REPEATS
            || has("$hotBody") && !self.current.is_hot
            || has("$jump") && self.labels.is_empty()
            || has("$virtual") && !context.may_call
            || has("$call") && self.callees(context).is_empty())
    }

    fn apply_rule(&mut self, symbol: &str, context: Context) -> String {
        let rules: Vec<_> = grammar::rules(symbol, context.ty).filter(|rule| self.is_allowed(rule, context)).collect();
        assert!(!rules.is_empty(), "the grammar has no rule for {symbol}:{}", context.ty);
        let mut left = self.rng.u32(..rules.iter().map(|rule| rule.weight).sum::<u32>());
        let is_chosen = |rule: &&Rule| left.checked_sub(rule.weight).map(|rest| left = rest).is_none();
        let rule = rules.into_iter().find(is_chosen).expect("the number is below the sum of the weights");
        self.expand(rule.text, context)
    }
}

#[test]
fn a_seed_always_gives_its_own_program() {
    assert_eq!(program(1), program(1));
    assert_ne!(program(1).replace("Random1", "Random2"), program(2));
}
