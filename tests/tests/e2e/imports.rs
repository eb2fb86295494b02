//! No crate of the workspace has a circle of imports among its top-level modules.
//!
//! The compiler allows such circles, so this test reads the sources. A module uses another if any
//! of its files has a path from `crate::` or `super::` that leads there, whether directly or
//! through a name that the crate's root imports. It works on tokens, so it sees paths inside
//! macros, and none in comments or strings. Code under `#[cfg(test)]` is left out, and so are the
//! items that the root itself defines.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};
use serde_json::Value;

/// For each top-level module, the others that it uses, each with one file that does so.
type Graph = BTreeMap<String, BTreeMap<String, PathBuf>>;

#[test]
fn no_crate_has_a_circle_of_modules() {
    let roots = crate_roots();
    assert!(roots.iter().any(|root| root.ends_with("client/src/lib.rs")), "{roots:?}");
    let mut circles = Vec::new();
    for root in roots {
        let graph = graph_of(&root);
        let Some(circle) = find_circle(&graph) else { continue };
        let mut report = format!("{}: {}", root.display(), circle.join(" -> "));
        for step in circle.windows(2) {
            let file = graph[step[0]][step[1]].display();
            report += &format!("\n    {file} uses {}", step[1]);
        }
        circles.push(report);
    }
    assert!(circles.is_empty(), "import circles:\n{}", circles.join("\n"));
}

#[test]
fn a_circle_is_found_by_any_kind_of_path_but_not_in_comments_or_tests() {
    let dir = tempfile::tempdir().unwrap();
    let write = |file: &str, source: &str| fs::write(dir.path().join(file), source).unwrap();
    fs::create_dir(dir.path().join("low")).unwrap();
    write("lib.rs", "mod high; mod low; mod side {} pub use high::{Inner as Outer, Plain};");
    write("high.rs", "use crate::low::Low;");
    write("low/mod.rs", "mod deep;");
    let has_circle = |source: &str| {
        write("low/deep.rs", source);
        find_circle(&graph_of(&dir.path().join("lib.rs"))).is_some()
    };
    for source in [
        "use crate::high::Plain;",
        "use crate::{side::{self, Side}, Outer};",
        "use super::super::Plain;",
        "mod inline { fn f() { println!(\"{}\", super::super::super::high::NAME) } }",
        "#[cfg(test)] use crate::side; use crate::high;",
        "struct S { #[cfg(test)] a: u8, b: crate::Plain }",
    ] {
        assert!(has_circle(source), "{source}");
    }
    for source in [
        "use super::high;",
        "mod inline { use super::super::high; }",
        "/// See [`crate::high`].\nconst TEXT: &str = \"crate::high\"; // crate::high",
        "#[cfg(test)] mod tests { use crate::high; }",
        "#[cfg(test)] pub(crate) fn f<A, B>(_: crate::Plain) {}",
    ] {
        assert!(!has_circle(source), "{source}");
    }
}

/// The root file of each library and program of the workspace.
fn crate_roots() -> Vec<PathBuf> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version", "1"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let targets = packages.iter().flat_map(|package| package["targets"].as_array().unwrap());
    targets
        .filter(|target| target["kind"][0] == "lib" || target["kind"][0] == "bin")
        .map(|target| target["src_path"].as_str().unwrap().into())
        .collect()
}

fn graph_of(root: &Path) -> Graph {
    let mut scan = Scan::default();
    scan.file(&Module { path: Vec::new(), file: root.into(), dir: root.parent().unwrap().into() });
    let mut graph = Graph::new();
    for Mention { user, name, file } in scan.mentions {
        assert!(name != "*", "{} imports all of the root, which hides its uses", file.display());
        let used = scan.root_imports.get(&name).filter(|_| !scan.modules.contains(&name));
        let used = used.unwrap_or(&name);
        if scan.modules.contains(used) && *used != user {
            graph.entry(user).or_default().entry(used.clone()).or_insert(file);
        }
    }
    graph
}

/// One of the shortest circles, with its first module again at its end.
fn find_circle(graph: &Graph) -> Option<Vec<&str>> {
    graph.keys().filter_map(|start| way_back(graph, start)).min_by_key(Vec::len)
}

/// The shortest way from `start` back to itself, by a breadth-first search.
fn way_back<'a>(graph: &'a Graph, start: &'a str) -> Option<Vec<&'a str>> {
    let mut ways = VecDeque::from([vec![start]]);
    let mut reached = BTreeSet::new();
    while let Some(way) = ways.pop_front() {
        for next in graph.get(way[way.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            if reached.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

/// The module whose code is being read.
struct Module {
    /// Its path from the crate's root, which is empty for the root itself.
    path: Vec<String>,
    file: PathBuf,
    /// Where the files of its child modules are.
    dir: PathBuf,
}

/// A path in the top-level module `user` that leads to the `name` in the crate's root.
struct Mention {
    user: String,
    name: String,
    file: PathBuf,
}

/// What has been found in one crate's sources.
#[derive(Default)]
struct Scan {
    /// The top-level modules.
    modules: BTreeSet<String>,
    /// For each name that the root imports, the module or crate that it comes from.
    root_imports: BTreeMap<String, String>,
    mentions: Vec<Mention>,
}

impl Scan {
    fn file(&mut self, module: &Module) {
        let source = fs::read_to_string(&module.file)
            .unwrap_or_else(|error| panic!("{}: {error}", module.file.display()));
        self.code(module, source.parse().unwrap());
    }

    fn code(&mut self, module: &Module, code: TokenStream) {
        let tokens: Vec<_> = code.into_iter().collect();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            rest = match (first, after) {
                (_, [attribute, item @ ..]) if is(first, "#") && is_cfg_test(attribute) => {
                    skip_item(item)
                }
                (_, [TokenTree::Ident(name), body, after @ ..]) if is(first, "mod") => {
                    self.child(module, name.to_string(), body);
                    after
                }
                _ if is(first, "use") && module.path.is_empty() => self.root_import(after),
                _ if is(first, "crate") || is(first, "super") => self.path(module, rest),
                (TokenTree::Group(group), _) => {
                    self.code(module, group.stream());
                    after
                }
                _ => after,
            };
        }
    }

    /// Reads the module `name`, whose `body` is its code, or the `;` that stands for a file.
    fn child(&mut self, parent: &Module, name: String, body: &TokenTree) {
        if parent.path.is_empty() {
            self.modules.insert(name.clone());
        }
        let dir = parent.dir.join(&name);
        let path = [&parent.path[..], &[name]].concat();
        if let TokenTree::Group(code) = body {
            return self.code(&Module { path, file: parent.file.clone(), dir }, code.stream());
        }
        let beside = dir.with_extension("rs");
        let file = if beside.exists() { beside } else { dir.join("mod.rs") };
        self.file(&Module { path, file, dir });
    }

    /// Notes the `use` of the root that `tokens` start with, and returns what follows it.
    fn root_import<'a>(&mut self, tokens: &'a [TokenTree]) -> &'a [TokenTree] {
        let mut imports = Vec::new();
        let rest = expand(tokens, Vec::new(), &mut imports);
        for Import { segments, name } in imports {
            let source = segments.into_iter().find(|it| it != "crate" && it != "self").unwrap();
            assert!(name != "*", "the root imports all of {source}, which hides its uses");
            self.root_imports.insert(name, source);
        }
        rest
    }

    /// Notes the path that `tokens` start with, and returns what follows it.
    fn path<'a>(&mut self, module: &Module, tokens: &'a [TokenTree]) -> &'a [TokenTree] {
        let mut imports = Vec::new();
        let rest = expand(tokens, Vec::new(), &mut imports);
        for import in imports {
            let mut absolute = module.path.clone();
            for segment in import.segments {
                match segment.as_str() {
                    "crate" => absolute.clear(),
                    "super" => drop(absolute.pop()),
                    _ => absolute.push(segment),
                }
            }
            if let (Some(user), Some(name)) = (module.path.first(), absolute.into_iter().next()) {
                self.mentions.push(Mention { user: user.clone(), name, file: module.file.clone() });
            }
        }
        rest
    }
}

/// One path of a tree such as `a::{b, c::d as e}`, and the name that it is imported under.
struct Import {
    segments: Vec<String>,
    name: String,
}

/// Adds each path of the tree that `tokens` start with to `imports`, after the `segments` so far.
/// Returns what follows the tree.
fn expand<'a>(
    tokens: &'a [TokenTree],
    mut segments: Vec<String>,
    imports: &mut Vec<Import>,
) -> &'a [TokenTree] {
    let [first, rest @ ..] = tokens else { return tokens };
    if let TokenTree::Group(group) = first {
        let members: Vec<_> = group.stream().into_iter().collect();
        for member in members.split(|token| is(token, ",")) {
            expand(member, segments.clone(), imports);
        }
        return rest;
    }
    if !is(first, "self") || segments.is_empty() {
        segments.push(first.to_string());
    }
    let name = match rest {
        [TokenTree::Punct(colon), _, after @ ..]
            if colon.as_char() == ':' && colon.spacing() == Spacing::Joint =>
        {
            return expand(after, segments, imports);
        }
        [keyword, alias, ..] if is(keyword, "as") => alias.to_string(),
        _ => segments[segments.len() - 1].clone(),
    };
    imports.push(Import { segments, name });
    rest
}

/// What follows the item, field or statement that `tokens` start with.
fn skip_item(tokens: &[TokenTree]) -> &[TokenTree] {
    // A comma ends a field or a variant. In the head of these items it only parts generics.
    let mut has_generics = false;
    for (position, token) in tokens.iter().enumerate() {
        let keywords = ["const", "enum", "fn", "impl", "static", "struct", "trait", "type"];
        has_generics |= keywords.iter().any(|keyword| is(token, keyword));
        let is_body = matches!(token, TokenTree::Group(it) if it.delimiter() == Delimiter::Brace);
        if is_body || is(token, ";") || (is(token, ",") && !has_generics) {
            return &tokens[position + 1..];
        }
    }
    &[]
}

fn is_cfg_test(attribute: &TokenTree) -> bool {
    attribute.to_string().replace(' ', "") == "[cfg(test)]"
}

/// Whether `token` is this word or punctuation mark.
fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Ident(word) => word == text,
        TokenTree::Punct(mark) => text.chars().eq([mark.as_char()]),
        TokenTree::Group(_) | TokenTree::Literal(_) => false,
    }
}
