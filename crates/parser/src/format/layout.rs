//! Decides where lines break, and writes them.
//!
//! Every break made here is one that a second pass keeps, and every choice not to break is made from widths that the
//! second pass sees too. That is why formatting twice changes nothing.

use policy_lexer::TokenKind;

use super::outline::{Comment, Gap, Outline, Piece};

const WIDTH: usize = 120;
const INDENT: usize = 2;

pub(super) fn lay_out(outline: &Outline<'_>) -> String {
    let mut page = Page::default();
    for declaration in entries(&outline.pieces) {
        if let Some(first) = declaration.first() {
            page.break_at(&first.before, 0, Edge::Between);
        }
        page.entry(declaration, 0);
    }
    page.break_at(&outline.end, 0, Edge::Last);
    page.text
}

fn opens(piece: &Piece<'_>) -> bool {
    piece.mark.encloses && piece.kind.opens()
}

fn closes(piece: &Piece<'_>) -> bool {
    piece.mark.encloses && piece.kind.closes()
}

/// The length of the run that starts `pieces` and ends before the next piece, outside any brackets, that is `wanted`.
fn run_length(pieces: &[Piece<'_>], wanted: impl Fn(&Piece<'_>) -> bool) -> usize {
    let mut depth = 0_usize;
    let found = pieces.iter().enumerate().position(|(index, piece)| {
        depth = depth.saturating_sub(usize::from(closes(piece)));
        let is_end = depth == 0 && index > 0 && wanted(piece);
        depth += usize::from(opens(piece));
        is_end
    });
    found.unwrap_or(pieces.len())
}

fn entries<'p, 'a>(mut pieces: &'p [Piece<'a>]) -> impl Iterator<Item = &'p [Piece<'a>]> {
    std::iter::from_fn(move || {
        pieces.split_off(..run_length(pieces, |piece| piece.mark.starts_entry)).filter(|entry| !entry.is_empty())
    })
}

/// What stands between two pieces on one line.
fn spacing(left: &Piece<'_>, right: &Piece<'_>) -> &'static str {
    use TokenKind::{
        CloseBrace, CloseBracket, CloseParenthesis, Colon, Comma, Dot, OpenBrace, OpenBracket, OpenParenthesis,
        Question,
    };
    match (left.kind, right.kind) {
        _ if right.mark.starts_entry && !opens(left) => ", ",
        (OpenBrace, CloseBrace) | (Dot | OpenBracket | OpenParenthesis, _) => "",
        _ if left.mark.is_sign => "",
        (_, OpenParenthesis) if right.mark.encloses => "",
        (_, Comma | Colon | Dot | Question | CloseBracket | CloseParenthesis) => "",
        _ => " ",
    }
}

fn width(text: &str) -> usize {
    text.chars().count()
}

/// Whether a piece cannot share a line with the one before it.
fn must_break(left: &Piece<'_>, right: &Piece<'_>) -> bool {
    if right.before.comments.is_empty() {
        opens(left) && !closes(right) && right.before.breaks_line()
    } else {
        right.mark.starts_entry || right.before.breaks_line()
    }
}

/// The width of the pieces on one line, if they can stand on one and it is not hopelessly long.
fn flat_width(pieces: &[Piece<'_>]) -> Option<usize> {
    pieces.array_windows().try_fold(width(pieces.first()?.text), |total, [left, right]| {
        let gap = match right.before.comments.as_slice() {
            [] => spacing(left, right).len(),
            comments => comments.iter().map(|comment| width(comment.text) + 1).sum::<usize>() + 1,
        };
        Some(total + gap + width(right.text)).filter(|&total| total <= WIDTH && !must_break(left, right))
    })
}

/// The pieces up to the first place, after the first piece, where a line could end.
fn head<'p, 'a>(pieces: &'p [Piece<'a>]) -> &'p [Piece<'a>] {
    let end = pieces
        .array_windows()
        .position(|[left, right]| opens(left) || right.mark.starts_clause || must_break(left, right));
    end.and_then(|end| pieces.get(..=end)).unwrap_or(pieces)
}

/// Where a break lies among entries. Blank lines are kept only between them.
#[derive(Clone, Copy, PartialEq)]
enum Edge {
    First,
    Between,
    Last,
}

#[derive(Default)]
struct Page {
    text: String,
    column: usize,
    /// The indentation of the current line.
    indent: usize,
}

impl Page {
    fn write(&mut self, text: &str) {
        if self.column == 0 && !text.is_empty() {
            self.pad(self.indent);
        }
        self.text.push_str(text);
        self.column += width(text);
    }

    fn pad(&mut self, count: usize) {
        self.text.extend(std::iter::repeat_n(' ', count));
        self.column += count;
    }

    fn new_line(&mut self, blank: bool, indent: usize) {
        if !self.text.is_empty() {
            self.text.push_str(if blank { "\n\n" } else { "\n" });
        }
        (self.column, self.indent) = (0, indent);
    }

    fn fits(&self, width: Option<usize>) -> bool {
        width.is_some_and(|width| self.column.max(self.indent) + width <= WIDTH)
    }

    fn comment(&mut self, comment: &Comment<'_>) {
        if self.column > 0 {
            let aligned = comment.column.filter(|&column| column <= WIDTH).unwrap_or_default();
            self.pad(aligned.saturating_sub(self.column).max(1));
        }
        let mut lines = comment.lines();
        self.write(lines.next().unwrap_or_default());
        for line in lines {
            self.text.extend(["\n", line]);
            self.column = width(line);
        }
    }

    /// Writes a gap that ends the line. Comments stay on the line of the code that they were next to.
    fn break_at(&mut self, gap: &Gap<'_>, indent: usize, edge: Edge) {
        let mut keeps_blank = edge != Edge::First;
        let mut has_broken = edge != Edge::Last
            && gap.line_ends == 0
            && gap.comments.iter().all(|comment| comment.line_ends_before == 0);
        if has_broken {
            self.new_line(false, indent);
        }
        for comment in &gap.comments {
            if comment.line_ends_before > 0 {
                self.new_line(keeps_blank && comment.line_ends_before > 1, indent);
                (keeps_blank, has_broken) = (true, true);
            }
            self.comment(comment);
        }
        if edge == Edge::Last || gap.line_ends > 0 || !has_broken {
            self.new_line(keeps_blank && edge != Edge::Last && gap.line_ends > 1, indent);
        } else if !gap.comments.is_empty() {
            self.write(" ");
        }
    }

    /// Writes a gap in which only a comment can end the line.
    fn join(&mut self, left: &Piece<'_>, right: &Piece<'_>, indent: usize) {
        if right.before.comments.is_empty() {
            return self.write(spacing(left, right));
        }
        for comment in &right.before.comments {
            if comment.line_ends_before > 0 {
                self.new_line(false, indent);
            }
            self.comment(comment);
        }
        if right.before.line_ends > 0 { self.new_line(false, indent) } else { self.write(" ") }
    }

    /// Writes a declaration or an entry, leaving `reserve` columns free after it.
    fn entry(&mut self, pieces: &[Piece<'_>], reserve: usize) {
        let hanging = self.indent + INDENT;
        let mut rest = pieces;
        let mut previous = None;
        while let Some(piece) = rest.first() {
            match previous {
                Some(_) if piece.mark.starts_clause && self.moves_down(rest, hanging) => {
                    self.break_at(&piece.before, hanging, Edge::First)
                }
                Some(previous) => self.join(previous, piece, hanging),
                None => {}
            }
            let length = if opens(piece) { run_length(rest, closes) + 1 } else { 1 };
            let Some((part, after)) = rest.split_at_checked(length) else { return };
            if opens(piece) {
                let following = head(rest.get(length - 1..).unwrap_or_default());
                let reserve = if following.len() > after.len() { reserve } else { 0 };
                self.group(part, flat_width(following).map_or(0, |width| width - 1) + reserve);
            } else {
                self.write(piece.text);
            }
            (previous, rest) = (part.last(), after);
        }
    }

    /// Whether a clause starts a line. One that is too long for any line stays, and opens its brackets instead.
    fn moves_down(&self, pieces: &[Piece<'_>], indent: usize) -> bool {
        let clause = pieces.get(..run_length(pieces, |piece| piece.mark.starts_clause)).unwrap_or_default();
        let needed = flat_width(clause).filter(|width| indent + width <= WIDTH).or_else(|| flat_width(head(clause)));
        clause.first().is_some_and(|first| first.before.line_ends > 0 || !first.before.comments.is_empty())
            || !self.fits(needed.map(|width| width + 1))
    }

    /// Writes brackets and the entries between them.
    fn group(&mut self, pieces: &[Piece<'_>], reserve: usize) {
        let [opener, inside @ .., closer] = pieces else { return };
        let flat = flat_width(pieces);
        if self.fits(flat.map(|width| width + reserve)) || (inside.is_empty() && flat.is_some()) {
            self.write(opener.text);
            for [left, right] in pieces.array_windows() {
                self.join(left, right, self.indent);
                self.write(right.text);
            }
            return;
        }
        let outer = self.indent;
        let comma = if opener.kind == TokenKind::OpenBrace { "" } else { "," };
        // A long list of plain values fills its lines; anything else gets a line for each entry.
        let fills = opener.kind == TokenKind::OpenBracket && inside.iter().all(|piece| piece.mark.starts_entry);
        self.write(opener.text);
        for (index, entry) in entries(inside).enumerate() {
            let Some(first) = entry.first() else { continue };
            let is_plain = first.before.line_ends == 0 && first.before.comments.is_empty();
            if index > 0 && fills && is_plain && self.fits(Some(width(first.text) + 2)) {
                self.write(" ");
            } else {
                self.break_at(&first.before, outer + INDENT, if index == 0 { Edge::First } else { Edge::Between });
            }
            self.entry(entry, comma.len());
            self.write(comma);
        }
        self.break_at(&closer.before, outer + INDENT, Edge::Last);
        self.indent = outer;
        self.write(closer.text);
    }
}
