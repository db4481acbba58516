//! Reads `grammar.txt`, whose head describes it.

use std::collections::HashMap;
use std::sync::LazyLock;

pub struct Rule {
    pub weight: u32,
    pub text: &'static str,
}

static RULES: LazyLock<HashMap<&str, Vec<Rule>>> = LazyLock::new(|| {
    let (mut rules, mut symbols) = (HashMap::<_, Vec<_>>::new(), "");
    for line in include_str!("grammar.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(heading) = line.strip_prefix('[') {
            symbols = heading.trim_end_matches(']');
            continue;
        }
        let (weight, text) = line.split_once(' ').unwrap_or((line, ""));
        let weight = weight.parse().expect("a rule starts with its weight");
        symbols.split(' ').for_each(|symbol| rules.entry(symbol).or_default().push(Rule { weight, text }));
    }
    rules
});

/// The symbol's rules for every type, and those for this one.
pub fn rules(symbol: &str, ty: &str) -> impl Iterator<Item = &'static Rule> + use<> {
    [RULES.get(symbol), RULES.get(format!("{symbol}:{ty}").as_str())].into_iter().flatten().flatten()
}
