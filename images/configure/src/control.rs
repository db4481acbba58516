//! Debian's control files (Debian Policy, chapter 5).

use quoll_root::Unpacked;

/// The value of a field, with its continuation lines.
pub fn field(paragraph: &str, name: &str) -> Option<String> {
    let mut lines = paragraph.lines();
    let first = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    let rest = lines.take_while(|line| line.starts_with([' ', '\t']));
    Some([first].into_iter().chain(rest).map(str::trim).collect::<Vec<_>>().join("\n").trim().into())
}

/// Each package comes after those that it depends on, except in a cycle.
pub fn in_dependency_order(packages: &[Unpacked]) -> Vec<&Unpacked> {
    let provided: Vec<_> = packages.iter().map(|package| related(package, &["Package", "Provides"])).collect();
    let needs = |package| {
        let needed = related(package, &["Pre-Depends", "Depends"]);
        (0..packages.len()).filter(|&other| provided[other].iter().any(|name| needed.contains(name))).collect()
    };
    let dependencies: Vec<Vec<usize>> = packages.iter().map(needs).collect();
    let (mut is_visited, mut order) = (vec![false; packages.len()], Vec::new());
    (0..packages.len()).for_each(|index| visit(index, &dependencies, &mut is_visited, &mut order));
    order.into_iter().map(|index| &packages[index]).collect()
}

fn visit(index: usize, dependencies: &[Vec<usize>], is_visited: &mut [bool], order: &mut Vec<usize>) {
    if !std::mem::replace(&mut is_visited[index], true) {
        dependencies[index].iter().for_each(|&other| visit(other, dependencies, is_visited, order));
        order.push(index);
    }
}

/// The names of packages in those fields, without versions or architectures.
fn related(package: &Unpacked, fields: &[&str]) -> Vec<String> {
    let control = package.control_files.get("control").map_or("", String::as_str);
    let values: Vec<_> = fields.iter().filter_map(|name| field(control, name)).collect();
    let relations = values.iter().flat_map(|value| value.split([',', '|']));
    relations.filter_map(|relation| relation.trim().split([' ', '(', ':']).next()).map(String::from).collect()
}
