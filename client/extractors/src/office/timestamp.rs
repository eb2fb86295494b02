//! A cell's date that is stored in ISO 8601, as OpenDocument and Strict OOXML store it.

/// `timestamp` as other dates are written: with a space for its `T`, which would join the day and
/// the hour into one word, and without a time of midnight or a fraction of a second.
pub(super) fn text_of(timestamp: &str) -> String {
    let Some((day, time)) = timestamp.split_once('T') else { return timestamp.to_owned() };
    match time.split(['.', 'Z']).next().unwrap_or_default() {
        "00:00:00" => day.to_owned(),
        time => format!("{day} {time}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_day_stands_apart_from_the_time() {
        assert_eq!(text_of("2024-03-15"), "2024-03-15");
        assert_eq!(text_of("2024-03-15T00:00:00Z"), "2024-03-15");
        assert_eq!(text_of("2024-03-15T09:30:01.25"), "2024-03-15 09:30:01");
    }
}
