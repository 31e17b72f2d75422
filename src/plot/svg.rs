//! The SVG document: its colours, and the one way that text gets into it.

use std::borrow::Cow;

/// A colour by its role. The index is its place in [`COLOURS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ink(usize);

/// Each role in light and in dark. The page's style sheet has the same values.
const COLOURS: [(&str, &str); 12] = [
    ("#ffffff", "#171b22"),
    ("#1b2230", "#e4e8ef"),
    ("#5b6577", "#9aa5b6"),
    ("#e3e7ee", "#2a313d"),
    ("#2160c9", "#6ea8ff"),
    ("#d1570a", "#ffa057"),
    ("#0f8760", "#4cd0a0"),
    ("#b4368f", "#f08ad2"),
    ("#6f4fd0", "#b29cff"),
    ("#9a7700", "#e3c54a"),
    ("#0b86a3", "#54cfe8"),
    ("#c62f3e", "#ff8087"),
];

impl Ink {
    pub(super) const PAPER: Self = Self(0);
    pub(super) const TEXT: Self = Self(1);
    pub(super) const MUTED: Self = Self(2);
    pub(super) const RULE: Self = Self(3);
    /// The number of colours for curves.
    pub(super) const SERIES: usize = 8;

    pub(super) fn series(k: usize) -> Self {
        Self(COLOURS.len() - Self::SERIES + k % Self::SERIES)
    }

    /// The attributes that fill a shape with this colour.
    pub(super) fn fill(self) -> String {
        format!(r#"class="f{}" fill="{}""#, self.0, COLOURS[self.0].0)
    }

    /// The attributes that outline a shape with this colour.
    pub(super) fn stroke(self) -> String {
        format!(r#"class="s{}" stroke="{}" fill="none""#, self.0, COLOURS[self.0].0)
    }
}

/// A rectangle of the picture, in pixels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Area {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

impl Area {
    pub(super) fn right(self) -> f64 {
        self.left + self.width
    }

    pub(super) fn bottom(self) -> f64 {
        self.top + self.height
    }

    /// The attributes of a `rect`.
    pub(super) fn attributes(self) -> String {
        let Self { left, top, width, height } = self;
        format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#)
    }
}

/// Which part of a text lies at its position.
#[derive(Clone, Copy, Debug)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of a text that reads upwards.
    Upright,
}

pub(super) struct Svg {
    title: String,
    body: String,
}

impl Svg {
    pub(super) const WIDTH: f64 = 720.0;

    /// An empty `title` draws none, and leaves `subject` as the name for screen readers.
    pub(super) fn new(title: &str, subject: &str) -> Self {
        let name = if title.is_empty() { subject } else { title };
        let mut svg = Self { title: escape(&shorten(name, 200)), body: String::new() };
        if !title.is_empty() {
            let (fill, title) = (Ink::TEXT.fill(), escape(&shorten(title, 72)));
            svg.markup(&format!(
                r#"<text x="16" y="26" font-size="15" font-weight="600" {fill}>{title}</text>"#
            ));
        }
        svg
    }

    /// Where the drawing may start, under the title.
    pub(super) fn top(title: &str) -> f64 {
        if title.is_empty() { 18.0 } else { 46.0 }
    }

    /// Adds an element that holds no user's text.
    pub(super) fn markup(&mut self, element: &str) {
        self.body.push_str(element);
        self.body.push('\n');
    }

    pub(super) fn text(&mut self, (x, y): (f64, f64), anchor: Anchor, ink: Ink, text: &str) {
        let placing = match anchor {
            Anchor::Start => String::new(),
            Anchor::Middle => r#" text-anchor="middle""#.to_owned(),
            Anchor::End => r#" text-anchor="end""#.to_owned(),
            Anchor::Upright => {
                format!(r#" text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#)
            }
        };
        let (fill, text) = (ink.fill(), escape(text));
        self.markup(&format!(r#"<text x="{x:.1}" y="{y:.1}"{placing} {fill}>{text}</text>"#));
    }

    /// Draws the path `d`. `dashes` is a `stroke-dasharray`.
    pub(super) fn path(&mut self, d: &str, ink: Ink, width: f64, dashes: &str) {
        let stroke = ink.stroke();
        self.markup(&format!(
            r#"<path {stroke} stroke-width="{width}" stroke-dasharray="{dashes}" d="{d}"/>"#
        ));
    }

    pub(super) fn outline(&mut self, area: Area) {
        self.markup(&format!("<rect {} {}/>", area.attributes(), Ink::MUTED.stroke()));
    }

    pub(super) fn finish(self, width: f64, height: f64) -> String {
        let dark: String = (COLOURS.iter().enumerate())
            .map(|(k, (_, dark))| format!(".f{k}{{fill:{dark}}}.s{k}{{stroke:{dark}}}"))
            .collect();
        let Self { title, body } = self;
        let paper = Ink::PAPER.fill();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" font-size=\"12\" \
             font-family=\"system-ui, sans-serif\" stroke-linejoin=\"round\">\n\
             <title>{title}</title>\n\
             <style>@media (prefers-color-scheme:dark){{{dark}}}</style>\n\
             <rect width=\"100%\" height=\"100%\" {paper}/>\n{body}</svg>\n"
        )
    }
}

/// `text` cut to `most` characters, the last of them an ellipsis.
pub(super) fn shorten(text: &str, most: usize) -> Cow<'_, str> {
    match text.chars().nth(most) {
        Some(_) => text.chars().take(most - 1).chain(['…']).collect(),
        None => text.into(),
    }
}

/// XML has no spelling at all for most control characters, so they become spaces.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' => escaped.push_str("&#10;"),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}
