//! Annotations and documentation.

use p4runtime_proto::config::{
    Documentation, Expression, ExpressionList, KeyValuePair, KeyValuePairList, StructuredAnnotation, expression,
    structured_annotation::Body,
};
use p4switch_ir::{Label, Literal};

/// A message with the given fields and a label's annotations.
macro_rules! annotated {
    ($label:expr, $message:ident { $($fields:tt)* }) => {
        $message {
            $($fields)*,
            annotations: ($label).annotations.clone(),
            structured_annotations: $crate::p4info::notes::structured($label),
            annotation_locations: Vec::new(),
        }
    };
}
pub(super) use annotated;

pub(super) fn structured(label: &Label) -> Vec<StructuredAnnotation> {
    let convert = |annotation: &p4switch_ir::StructuredAnnotation| {
        let arguments = annotation.arguments.iter();
        let pair = |(key, value): &(Option<String>, Literal)| KeyValuePair {
            key: key.clone().unwrap_or_default(),
            value: Some(literal(value)),
        };
        let body = annotation.arguments.first().map(|(key, _)| match key {
            Some(_) => Body::KvPairList(KeyValuePairList { kv_pairs: arguments.map(pair).collect() }),
            None => Body::ExpressionList(ExpressionList {
                expressions: arguments.map(|(_, value)| literal(value)).collect(),
            }),
        });
        StructuredAnnotation { name: annotation.name.clone(), body, source_location: None }
    };
    label.structured_annotations.iter().map(convert).collect()
}

fn literal(literal: &Literal) -> Expression {
    let value = match literal {
        Literal::Bool(truth) => expression::Value::BoolValue(*truth),
        Literal::Integer(number) => expression::Value::Int64Value(*number),
        Literal::Text(text) => expression::Value::StringValue(text.clone()),
    };
    Expression { value: Some(value) }
}

pub(super) fn documentation(label: &Label) -> Option<Documentation> {
    let [brief, description] = ["brief", "description"].map(|name| label.text_property(name));
    brief.or(description)?;
    Some(Documentation { brief: brief.unwrap_or_default().into(), description: description.unwrap_or_default().into() })
}

/// A property that fits in 32 bits, or 0.
pub(super) fn small_number(label: &Label, name: &str) -> i32 {
    label.integer_property(name).and_then(|number| number.try_into().ok()).unwrap_or(0)
}
