//! [`Cursor`], the selected line and scroll position of a list.

use std::ops::Range;

use ratatui::crossterm::event::KeyCode;

#[derive(Default)]
pub struct Cursor {
    pub line: usize,
    scroll: usize,
    page: usize,
}

impl Cursor {
    pub fn press(&mut self, key: KeyCode, lines: usize) {
        let wanted = match key {
            KeyCode::Up | KeyCode::Char('k') => self.line.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => self.line + 1,
            KeyCode::PageUp => self.line.saturating_sub(self.page),
            KeyCode::PageDown => self.line + self.page,
            KeyCode::Home | KeyCode::Char('g') => 0,
            KeyCode::End | KeyCode::Char('G') => usize::MAX,
            _ => self.line,
        };
        self.go_to(wanted, lines);
    }

    pub fn go_to(&mut self, line: usize, lines: usize) {
        self.line = line.min(lines.saturating_sub(1));
    }

    /// Scrolls the selected line into view. Returns the lines that fit in `height` below a heading.
    pub fn window(&mut self, height: u16, lines: usize) -> Range<usize> {
        self.page = usize::from(height.saturating_sub(1)).max(1);
        let last_page = lines.saturating_sub(self.page);
        self.scroll =
            self.scroll.min(last_page).clamp((self.line + 1).saturating_sub(self.page), self.line);
        self.scroll..lines.min(self.scroll + self.page)
    }
}
