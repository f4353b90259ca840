pub struct Finding {
    pub description: String,
    /// Whether `orgs check --repair` can fix the fault.
    pub is_repairable: bool,
}

#[derive(Default)]
pub(super) struct Findings(pub(super) Vec<Finding>);

impl Findings {
    /// Notes a fault that a repair cannot fix.
    pub(super) fn note(&mut self, description: impl Into<String>) {
        self.note_that(description.into(), false);
    }

    pub(super) fn note_that(&mut self, description: String, is_repairable: bool) {
        self.0.push(Finding { description, is_repairable });
    }
}
