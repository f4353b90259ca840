//! A form's inputs, each drawn with its label, its hint and its error.

use std::fmt::Display;

use askama::{Template, filters::HtmlSafe};

use super::{Picker, humanize, in_words, picker::SHOWN};
use crate::{edits::stand_in, form::Form};

/// One form on a page. Rendering this value gives the form's hidden inputs.
#[derive(Template)]
#[template(path = "parts/fields.html")]
pub(crate) struct Fields {
    action: &'static str,
    values: Form,
    /// The fingerprints of the stored values, if the form edits something. See `edits`.
    was: Option<String>,
    /// What someone else has saved meanwhile, in the inputs that the sender has edited too.
    theirs: Form,
    /// A number that distinguishes this form from others on the page with the same action.
    number: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Choice {
    pub(crate) value: String,
    label: String,
    hint: String,
    /// The confirmation to ask for before a form is sent with this choice newly selected.
    question: Option<String>,
    is_concealed: bool,
}

#[derive(Template)]
#[template(path = "parts/field.html")]
pub(crate) struct Field<'a> {
    form: &'a Form,
    theirs: &'a Form,
    id: String,
    name: &'a str,
    label: &'a str,
    /// An input's `type`, or one of the other controls that the template knows.
    kind: &'a str,
    choices: &'a [Choice],
    picker: Option<&'a Picker>,
    hint: &'a str,
    example: &'a str,
    is_required: bool,
}

impl HtmlSafe for Fields {}
impl HtmlSafe for Field<'_> {}

impl Choice {
    pub(crate) fn new(value: impl Display, label: impl Display) -> Self {
        Self {
            value: value.to_string(),
            label: label.to_string(),
            hint: String::new(),
            question: None,
            is_concealed: false,
        }
    }

    pub(crate) fn hint(self, hint: impl Display) -> Self {
        Self { hint: hint.to_string(), ..self }
    }

    pub(crate) fn asking(self, question: Option<String>) -> Self {
        Self { question, ..self }
    }

    /// Marks an option whose value the page must not show. The form carries a stand-in for the value instead.
    pub(crate) fn concealed(self) -> Self {
        Self { is_concealed: true, ..self }
    }

    fn carried_value(&self) -> String {
        if self.is_concealed { stand_in(&self.value) } else { self.value.clone() }
    }

    /// A choice for each value of an enum.
    pub(crate) fn named(values: impl IntoIterator<Item: Display>) -> Vec<Self> {
        values.into_iter().map(|value| Self::new(&value, humanize(&value))).collect()
    }

    /// A choice of none, and then one for each value of an enum.
    pub(crate) fn optional(none: &str, values: impl IntoIterator<Item: Display>) -> Vec<Self> {
        std::iter::once(Self::new("", none)).chain(Self::named(values)).collect()
    }
}

impl Fields {
    pub(crate) fn new(action: &'static str, values: Form) -> Self {
        Self { action, values, was: None, theirs: Form::default(), number: None }
    }

    /// The fields of a form that edits something whose stored values are `current`. `sent` is the posted form, if it has
    /// just been refused.
    pub(crate) fn editing(action: &'static str, sent: Option<&Form>, current: &Form) -> Self {
        let values = sent.map_or_else(|| current.clone(), |sent| sent.over(current));
        let theirs = sent.map(|sent| sent.contested(current)).unwrap_or_default();
        Self { was: Some(current.fingerprints()), theirs, ..Self::new(action, values) }
    }

    pub(crate) fn numbered(self, number: usize) -> Self {
        Self { number: Some(number), ..self }
    }

    pub(crate) fn input<'a>(&'a self, kind: &'a str, name: &'a str, label: &'a str) -> Field<'a> {
        let id =
            format!("{}-{name}{}", self.action, self.number.map(|number| format!("-{number}")).unwrap_or_default());
        Field {
            form: &self.values,
            theirs: &self.theirs,
            id,
            name,
            label,
            kind,
            choices: &[],
            picker: None,
            hint: "",
            example: "",
            is_required: false,
        }
    }

    pub(crate) fn text<'a>(&'a self, name: &'a str, label: &'a str) -> Field<'a> {
        self.input("text", name, label)
    }
}

impl<'a> Field<'a> {
    /// Sets the options of a select or a group, or the suggestions of a text input.
    pub(crate) fn of(self, choices: &'a [Choice]) -> Self {
        Self { choices, ..self }
    }

    /// Sets options that are grouped under headings, for a select or for check boxes. In a select they follow those of
    /// [`Self::of`].
    pub(crate) fn picking(self, picker: &'a Picker) -> Self {
        Self { picker: Some(picker), ..self }
    }

    pub(crate) fn hint(self, hint: &'a str) -> Self {
        Self { hint, ..self }
    }

    pub(crate) fn example(self, example: &'a str) -> Self {
        Self { example, ..self }
    }

    pub(crate) fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    fn value(&self) -> &str {
        self.form.get(self.name)
    }

    fn has(&self, choice: &Choice) -> bool {
        self.form.all(self.name).any(|value| value == choice.value)
    }

    /// The value that someone else has saved for this input, in the words that the input shows.
    fn their_value(&self) -> String {
        let offered = self
            .choices
            .iter()
            .chain(self.picker.iter().flat_map(|picker| &picker.groups).flat_map(|(_, group)| group));
        let label =
            |value| offered.clone().find(|choice| choice.value == value).map_or(value, |choice| choice.label.as_str());
        let mut values: Vec<_> = self.theirs.all(self.name).collect();
        if values.is_empty() && self.kind == "select" {
            values.push("");
        }
        match (self.kind, &values[..]) {
            ("checkbox", []) => "off".into(),
            ("checkbox", _) => "on".into(),
            (_, []) => "nothing".into(),
            _ => values.into_iter().map(|value| format!("“{}”", label(value))).collect::<Vec<_>>().join(", "),
        }
    }

    /// The error to show beside this input. The core's messages open with the API's name for a field, which is replaced with
    /// the input's label.
    fn error(&self) -> Option<String> {
        if self.theirs.has(self.name) {
            return Some(format!("Someone else has set “{}” to {}.", self.label, self.their_value()));
        }
        let message = &self.form.refusal.as_ref().filter(|refusal| refusal.field == Some(self.name))?.failure.message;
        let rest = message.strip_prefix(self.name).filter(|rest| rest.starts_with(' '));
        Some(in_words(&rest.map_or_else(|| message.clone(), |rest| format!("{}{rest}", self.label)), None))
    }
}
