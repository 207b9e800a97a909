//! A cohort in sentences: its answer, and its methods.

use crate::statistics::cohort::{Cohort, Effect, PERMUTATIONS, POWER};
use crate::text::number;

/// What was found. The main outcomes lead.
pub(crate) fn answer(cohort: &Cohort) -> Option<String> {
    let first = *cohort.groups().first()?;
    let (primary, others): (Vec<&Effect>, Vec<&Effect>) = cohort.effects.iter().partition(|effect| effect.primary);
    let mut sentences = Vec::from_iter(primary.iter().map(|effect| on_primary(effect)));
    let further = if primary.is_empty() { "" } else { " further" };
    let against = if cohort.questions.factors.is_empty() { format!(" with the group {first}") } else { String::new() };
    let (count, found) = (others.len(), others.iter().filter(|effect| effect.is_finding()).count());
    sentences.extend(match found {
        _ if cohort.effects.is_empty() => Some("No groups could be compared.".into()),
        _ if count == 0 => None,
        0 => Some(format!(
            "None of {count}{further} comparisons{against} shows a difference, after the correction for their number. The \
             intervals say how large one could still be."
        )),
        _ => Some(format!(
            "A difference shows in {found} of {count}{further} comparisons{against}, after the correction for their number."
        )),
    });
    sentences.extend(
        (!cohort.compares_flow()).then(|| "Speeds are not compared, since not every subject shows a flow.".into()),
    );
    let warned = cohort.included().filter(|member| !member.reasons.is_empty()).count();
    let included = cohort.included().count();
    sentences.extend((warned > 0).then(|| format!("There are warnings on {warned} of the {included} subjects.")));
    Some(sentences.join(" "))
}

fn on_primary(effect: &Effect) -> String {
    let verdict = if effect.is_finding() { "differs" } else { "is not shown to differ" };
    let [ratio, low, high, p] = [effect.ratio, effect.low, effect.high, effect.p_adjusted].map(number);
    format!(
        "The main outcome {} ({}) {verdict}: {} has a ratio of {ratio}, with a 95% interval of {low} to {high} and an adjusted p of {p}.",
        effect.title,
        effect.name,
        contrast(effect)
    )
}

/// What is compared with what.
pub(super) fn contrast(effect: &Effect) -> String {
    match (effect.reference.as_str(), effect.term.contains('×')) {
        ("", true) => format!("the interaction {}", effect.group),
        ("", false) => effect.group.clone(),
        (reference, _) => format!("“{}” over “{reference}”", effect.group),
    }
}

/// Only what was done.
pub(super) fn methods(cohort: &Cohort) -> String {
    let sentences = [
        cohort.settings.input.template.is_some().then(|| "Each brain was registered to a template by ANTs.".into()),
        Some(fits(cohort)),
        warnings(cohort),
        (!cohort.effects.is_empty()).then(|| regression(cohort)),
        (!cohort.maps.is_empty()).then(|| {
            format!(
                "Maps were compared in the template's space by a t-test of their logarithms in each voxel, whose p-values were \
                 adjusted by the greatest statistic in each of {PERMUTATIONS} permutations (Freedman and Lane)."
            )
        }),
    ];
    Vec::from_iter(sentences.into_iter().flatten()).join(" ")
}

pub(super) fn on_planning(cohort: &Cohort) -> (String, String) {
    let unit =
        if cohort.is_paired() { "Animals, each scanned in both states," } else { "Animals in each of two groups" };
    let ratio = number(cohort.questions.planned_ratio);
    (
        "What is counted".into(),
        format!("{unit} that find a ratio of {ratio} with a chance of {}%, if they scatter as these do", 100.0 * POWER),
    )
}

fn fits(cohort: &Cohort) -> String {
    let left_out = match cohort.subjects.len() - cohort.included().count() {
        0 => "none was left out".into(),
        1 => "one was left out since its fit failed".into(),
        count => format!("{count} were left out since their fits failed"),
    };
    format!(
        "Each of {} scans was calibrated with glymph {}, as its own report describes, and {left_out}. The model and the prior were chosen once for all, \
         without regard to the groups.",
        cohort.subjects.len(),
        cohort.version
    )
}

fn warnings(cohort: &Cohort) -> Option<String> {
    let included = cohort.included().count();
    let causes = cohort.causes().into_iter().map(|cause| {
        // What follows is advice.
        let finding = cause.text.split([':', ';']).next().and_then(|text| text.split(". ").next()).unwrap_or_default();
        format!("in {} of {included}, “{finding}”", cause.subjects.len())
    });
    Some(Vec::from_iter(causes)).filter(|causes| !causes.is_empty()).map(|causes| {
        format!(
            "Scans were included in spite of these warnings, each quoted from the first that had it: {}.",
            causes.join("; ")
        )
    })
}

fn regression(cohort: &Cohort) -> String {
    let design = match &cohort.questions.factors[..] {
        [] => "the group".into(),
        [factor] => factor.clone(),
        factors => format!("{} and their interaction", factors.join(", ")),
    };
    let terms = Vec::from_iter(
        cohort.is_paired().then(|| "each animal".into()).into_iter().chain(cohort.covariates_that_count()),
    );
    let adjusted = if terms.is_empty() { String::new() } else { format!(", with terms for {}", terms.join(", ")) };
    let primary = cohort.effects.iter().filter(|effect| effect.primary).count();
    let families = match (primary, cohort.effects.len() - primary) {
        (0, all) => format!("over all {all} comparisons"),
        (_, others) => format!(
            "among the main outcomes ({}), and separately over the {others} other comparisons",
            cohort.questions.primary.join(", ")
        ),
    };
    format!(
        "The logarithm of each regional outcome was regressed on {design}{adjusted}. The model had random effects: a scan \
         counted by the inverse of its own statistical variance plus a variance between subjects, which was estimated by the \
         method of Paule and Mandel, and raised if the weights would leave less than three quarters of the scans \
         in effect. Intervals (95%) and two-sided p-values follow Knapp and Hartung, with a scale of at least \
         1, and the p-values were adjusted by Holm's method {families}."
    )
}
