//! The patterns of `exclude`.
//!
//! Square brackets are ordinary characters, since Gmail names a folder `[Gmail]`.

use sealdex_extract::Name;

/// How many plain patterns the braces of one may stand for.
const MAX_EXPANSIONS: usize = 1024;

/// The patterns that a walk leaves out.
#[derive(Clone, Default)]
pub(super) struct Exclusions {
    patterns: Vec<Pattern>,
    /// The first pattern with too many expansions.
    refused: Option<String>,
}

#[derive(Clone)]
struct Pattern {
    text: String,
    globs: Vec<Glob>,
    has_matched: bool,
}

impl Exclusions {
    pub(super) fn add(&mut self, text: &str) {
        let Some(expansions) = expand(text) else {
            self.refused.get_or_insert_with(|| text.to_owned());
            return;
        };
        // A name may itself hold braces, so the text also counts as it is written.
        let mut globs = vec![Glob::new(text)];
        globs.extend(expansions.iter().filter(|it| *it != text).map(|it| Glob::new(it)));
        self.patterns.push(Pattern { text: text.to_owned(), globs, has_matched: false });
    }

    /// Fails if a pattern cannot be applied. Nothing may be read then, or it might be what the
    /// user meant to leave out.
    pub(super) fn check(&self) -> Result<(), String> {
        match &self.refused {
            Some(text) => Err(format!(
                "the braces of {text} stand for over the limit of {MAX_EXPANSIONS} patterns"
            )),
            None => Ok(()),
        }
    }

    pub(super) fn matches(&mut self, name: &Name) -> bool {
        if self.patterns.is_empty() {
            return false;
        }
        let path = components(&String::from_utf8_lossy(name.as_bytes()));
        let mut is_excluded = false;
        for pattern in &mut self.patterns {
            if pattern.globs.iter().any(|glob| glob.matches(&path)) {
                pattern.has_matched = true;
                is_excluded = true;
            }
        }
        is_excluded
    }

    /// Removes and returns a pattern that has matched nothing.
    pub(super) fn take_unmatched(&mut self) -> Option<String> {
        let place = self.patterns.iter().position(|pattern| !pattern.has_matched)?;
        Some(self.patterns.remove(place).text)
    }
}

/// What the braces in `text` stand for, as in a shell, or `None` if that is past the limit.
fn expand(text: &str) -> Option<Vec<String>> {
    let mut pending = vec![text.to_owned()];
    let mut expansions = Vec::new();
    while let Some(text) = pending.pop() {
        let Some(marks) = first_group(&text) else {
            expansions.push(text);
            continue;
        };
        if expansions.len() + pending.len() + marks.len() - 1 > MAX_EXPANSIONS {
            return None;
        }
        let before = &text[..marks[0]];
        let after = &text[marks[marks.len() - 1] + 1..];
        for &[start, end] in marks.array_windows() {
            pending.push([before, &text[start + 1..end], after].concat());
        }
    }
    Some(expansions)
}

/// The places of `{`, each `,` and `}` in the outermost part of the first group. Braces that are
/// not closed, or that hold no comma, make no group.
fn first_group(text: &str) -> Option<Vec<usize>> {
    let mut open: Vec<Vec<usize>> = Vec::new();
    let mut first: Option<Vec<usize>> = None;
    for (at, mark) in text.match_indices(['{', ',', '}']) {
        if mark == "{" {
            open.push(Vec::new());
        }
        if let Some(marks) = open.last_mut() {
            marks.push(at);
        }
        if mark == "}"
            && let Some(marks) = open.pop()
            && marks.len() > 2
            && first.as_ref().is_none_or(|first| marks[0] < first[0])
        {
            first = Some(marks);
        }
    }
    first
}

/// The names in a path, as characters.
fn components(path: &str) -> Vec<Vec<char>> {
    let names = path.split('/').filter(|name| !matches!(*name, "" | "."));
    names.map(|name| name.chars().collect()).collect()
}

/// A pattern without braces, for the end of a path or for a whole one.
#[derive(Clone)]
struct Glob(Vec<Vec<char>>);

const ANY_FOLDERS: [char; 2] = ['*'; 2];

impl Glob {
    fn new(pattern: &str) -> Glob {
        let mut names = components(pattern);
        if !names.is_empty() && !pattern.starts_with('/') {
            names.insert(0, ANY_FOLDERS.into());
        }
        Glob(names)
    }

    fn matches(&self, path: &[Vec<char>]) -> bool {
        let name_fits = |pattern: &Vec<char>, name: &Vec<char>| {
            fits(pattern, name, |&c| c == '*', |&wanted, &c| wanted == '?' || wanted == c)
        };
        fits(&self.0, path, |pattern| *pattern == ANY_FOLDERS, name_fits)
    }
}

/// Matches with wildcards. Only the latest star is ever retried, so no pattern takes long.
fn fits<T>(
    pattern: &[T],
    text: &[T],
    is_star: impl Fn(&T) -> bool,
    accepts: impl Fn(&T, &T) -> bool,
) -> bool {
    let (mut wanted, mut at, mut retry) = (0, 0, None);
    while let Some(item) = text.get(at) {
        match (pattern.get(wanted), retry) {
            (Some(star), _) if is_star(star) => {
                wanted += 1;
                retry = Some((wanted, at + 1));
            }
            (Some(next), _) if accepts(next, item) => (wanted, at) = (wanted + 1, at + 1),
            (_, Some((after_star, from))) => {
                (wanted, at) = (after_star, from);
                retry = Some((after_star, from + 1));
            }
            (_, None) => return false,
        }
    }
    pattern[wanted..].iter().all(is_star)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_whole_names_at_the_end_of_a_path() {
        let matches =
            |pattern| Glob::new(pattern).matches(&components("/mail/work/entwürfe/a.bak"));
        for pattern in ["a.bak", "*.bak", "entw?rfe/*", "/mail/**/a.*", "work/**", "./*a*k/"] {
            assert!(matches(pattern), "{pattern}");
        }
        for pattern in ["", "bak", "work", "/work/**", "work/*.bak", "a.bak?", "/mail/*"] {
            assert!(!matches(pattern), "{pattern}");
        }
    }

    #[test]
    fn braces_expand_as_in_a_shell() {
        for (text, expected) in [
            ("a{,é}", "a aé"),
            ("{a,b}{1,2}", "a1 a2 b1 b2"),
            ("{a,{b,c}/d}", "a b/d c/d"),
            ("{a}{{b,c}}", "{a}{b} {a}{c}"),
            ("},{a,{b,c}", "},{a,b },{a,c"),
        ] {
            let mut expansions = expand(text).unwrap();
            expansions.sort();
            assert_eq!(expansions.join(" "), expected);
        }
        assert_eq!(expand(&"{a,b}".repeat(10)).unwrap().len(), MAX_EXPANSIONS);
        assert_eq!(expand(&"{a,b}".repeat(11)), None);
    }
}
