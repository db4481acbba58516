//! Makes the links that `update-alternatives` would, since packages' installation scripts are never run.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::{Node, Tree};

const JVM: &str = "/usr/lib/jvm";

#[derive(Debug, PartialEq, Eq)]
struct Alternative {
    priority: i32,
    link: PathBuf,
    target: PathBuf,
}

/// Links each alternative that `scripts` install to its candidate of the highest priority.
pub fn link(tree: &mut Tree, scripts: &[String]) -> Result<()> {
    let mut alternatives: Vec<_> = scripts.iter().flat_map(|script| spelled_out(script)).chain(java(tree)).collect();
    alternatives.sort_by_key(|alternative| alternative.priority);
    for Alternative { link, target, .. } in alternatives {
        if tree.get(&target).is_some() {
            tree.insert(link, Node::symlink(target))?;
        }
    }
    Ok(())
}

/// The `--install LINK NAME PATH PRIORITY` and `--slave LINK NAME PATH` that use no shell variable.
fn spelled_out(script: &str) -> Vec<Alternative> {
    let code = script.lines().filter(|line| !line.trim_start().starts_with('#'));
    let words = code.flat_map(str::split_whitespace).filter(|word| *word != "\\");
    let words: Vec<_> = words.map(|word| word.trim_matches(['"', '\'', ';', '\\'])).chain([""]).collect();
    let mut priority = 0;
    let mut found = Vec::new();
    for window in words.windows(5) {
        let &[option @ ("--install" | "--slave"), link, _name, target, next] = window else { continue };
        if option == "--install" {
            priority = next.parse().unwrap_or(0);
        }
        if [link, target].iter().all(|path| path.starts_with('/') && !path.contains(['$', '`'])) {
            found.push(Alternative { priority, link: link.into(), target: target.into() });
        }
    }
    found
}

/// OpenJDK's scripts loop over the tools in its `bin`.
fn java(tree: &Tree) -> impl Iterator<Item = Alternative> {
    let tools = tree.below(JVM).filter(|(path, _)| path.iter().count() == 3);
    tools.filter(|(path, _)| path.parent().is_some_and(|parent| parent.ends_with("bin"))).map(|(path, _)| Alternative {
        priority: 0,
        link: Path::new("/usr/bin").join(path.file_name().unwrap_or_default()),
        target: Path::new(JVM).join(path),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_the_best_candidate_that_exists() {
        let mut tree = Tree::default();
        for program in ["/usr/bin/lua5.3", "/usr/bin/lua5.4", "/usr/bin/luac5.4", "/usr/lib/jvm/java-17/bin/java"] {
            tree.insert(program, Node::file(0o755, program.as_bytes())).unwrap();
        }
        let scripts = [
            "update-alternatives \\\n --install /usr/bin/lua lua \"/usr/bin/lua5.4\" 120 \\\n\
             --slave /usr/bin/luac luac /usr/bin/luac5.4",
            "update-alternatives --install /usr/bin/lua lua /usr/bin/lua5.3 110",
            "update-alternatives --install /usr/bin/lua lua /usr/bin/absent 130",
            "# update-alternatives --install /usr/bin/lua lua /usr/bin/lua5.3 140",
        ];
        link(&mut tree, &scripts.map(String::from)).unwrap();
        assert_eq!(tree.get("/usr/bin/lua").unwrap().data(), b"/usr/bin/lua5.4");
        assert_eq!(tree.get("/usr/bin/luac").unwrap().data(), b"/usr/bin/luac5.4");
        assert_eq!(tree.get("/usr/bin/java").unwrap().data(), b"/usr/lib/jvm/java-17/bin/java");
    }
}
