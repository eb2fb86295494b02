//! The two spellings of an international domain: `bäckerei.example` and `xn--bckerei-5wa.example`.

/// No real domain is longer, and converting one takes time in the square of its length.
const MAX_DOMAIN_BYTES: usize = 1024;

/// `address` with its domain in the domain's own letters, if it is written with `xn--`.
pub fn in_unicode(address: &str) -> Option<String> {
    let (local, domain) = split(address)?;
    let is_encoded = |label: &str| label.get(..4).is_some_and(|it| it.eq_ignore_ascii_case("xn--"));
    if !domain.contains("--") || !domain.split('.').any(is_encoded) {
        return None;
    }
    let (decoded, validity) = idna::domain_to_unicode(domain);
    validity.is_ok().then(|| format!("{local}@{decoded}"))
}

/// `address` with its domain in ASCII, if it has other letters.
pub fn in_ascii(address: &str) -> Option<String> {
    let (local, domain) = split(address).filter(|(_, domain)| !domain.is_ascii())?;
    Some(format!("{local}@{}", idna::domain_to_ascii(domain).ok()?))
}

/// The local part and the domain, unless the domain is too long to convert.
fn split(address: &str) -> Option<(&str, &str)> {
    address.rsplit_once('@').filter(|(_, domain)| domain.len() <= MAX_DOMAIN_BYTES)
}
