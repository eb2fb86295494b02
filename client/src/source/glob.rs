//! The patterns of `exclude`.

/// A pattern for the end of a path, or for a whole one.
#[derive(Clone)]
pub(super) struct Glob(Vec<Vec<char>>);

impl Glob {
    pub(super) fn new(pattern: &str) -> Glob {
        let anywhere = (!pattern.starts_with('/')).then_some("**");
        let names = pattern.split('/').filter(|name| !matches!(*name, "" | "."));
        let mut names: Vec<Vec<char>> = names.map(|name| name.chars().collect()).collect();
        if !names.is_empty() {
            names.splice(..0, anywhere.map(|stars| stars.chars().collect()));
        }
        Glob(names)
    }

    pub(super) fn matches(&self, path: &[u8]) -> bool {
        let path = String::from_utf8_lossy(path);
        let names = path.split('/').filter(|name| !name.is_empty());
        let names: Vec<Vec<char>> = names.map(|name| name.chars().collect()).collect();
        let name_fits = |pattern: &Vec<char>, name: &Vec<char>| {
            fits(pattern, name, |&c| c == '*', |&wanted, &c| wanted == '?' || wanted == c)
        };
        fits(&self.0, &names, |pattern| *pattern == ['*'; 2], name_fits)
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
        let matches = |pattern| Glob::new(pattern).matches("/mail/work/entwürfe/a.bak".as_bytes());
        for pattern in ["a.bak", "*.bak", "entw?rfe/*", "/mail/**/a.*", "work/**", "./*a*k/"] {
            assert!(matches(pattern), "{pattern}");
        }
        for pattern in ["", "bak", "work", "/work/**", "work/*.bak", "a.bak?", "/mail/*"] {
            assert!(!matches(pattern), "{pattern}");
        }
    }
}
