// Signing the scoring in hand, and showing who has.

import { $, answered, badge, counted, element, number, say } from "./dom.js";
import { editsSettled } from "./editing.js";
import { resultsSettled } from "./results.js";
import { post } from "./server.js";
import { adopt, on, scoringNamed, state } from "./state.js";
import { dateText, findingItem, gradeText, isNews } from "./wording.js";

let offered = null; // the scoring as it was when the dialog described it

async function decide(content, done) {
  const study = await post("sign", content);
  if (!study) return;
  adopt(study);
  say(done);
}

async function decideIfSure(question, verb, content, done) {
  await editsSettled();
  $("sure-title").textContent = question;
  $("sure-do").textContent = verb;
  const seal = state.study.revision;
  if (await answered($("sure"), "yes")) await decide({ ...content, seal }, done);
}

function signature({ scoring, by, time, comment, changed }) {
  const question = `Withdraw the signature of ${by} on ${scoring}?`;
  const onclick = () => decideIfSure(question, "Withdraw", { action: "withdraw", scoring, by }, `The signature of ${by} is withdrawn.`);
  const label = changed.length ? badge("changed since signed", "caution") : badge("signed", "good");
  const title = [changed.length && `Changed: ${changed.join(", ")}`, comment].filter(Boolean).join("\n");
  return element("p", { title }, label, ` ${by}, ${dateText(time)} `, element("button", { className: "plain", onclick }, "Withdraw"));
}

function showSignatures() {
  const own = state.study.sign_offs.filter(({ scoring }) => scoring === state.scoring);
  $("signatures").replaceChildren(...own.map(signature));
  const scoring = scoringNamed(state.scoring);
  $("leads").textContent = state.blind || !scoring ? "" : `The report leads with ${state.study.leading === scoring.name ? "it" : (state.study.leading ?? "none")}.`;
  $("lead").hidden = state.blind || !scoring?.breathing || state.study.leading === scoring.name;
  $("delete-scoring").hidden = !scoring?.can_delete || own.length > 0;
  $("open-sign").disabled = !scoringNamed(state.scoring) || Boolean(state.aligning);
}

export async function askToSign() {
  await editsSettled();
  await resultsSettled();
  if ($("open-sign").disabled || !state.results || $("sign").open) return;
  offered = scoringNamed(state.scoring);
  const { index, ahi, touching } = state.results;
  const figure = [`${index} ${number(ahi)}`, gradeText({ ...state.results, in_doubt: touching.some((found) => found.level === "doubt" && isNews(found)) })].filter(Boolean).join(", ");
  $("sign-title").textContent = `Sign ${offered.name}`;
  $("sign-figures").textContent = `${figure}; ${offered.corrections ? counted(offered.corrections, "correction") : "nothing was changed"}.`;
  $("sign-findings").replaceChildren(...touching.filter((found) => found.level !== "note" && isNews(found)).map((found) => findingItem(found)));
  $("sign-form").reset();
  $("sign").showModal();
}

function sign(event) {
  event.preventDefault();
  $("sign").close();
  const [by, comment] = [$("signer").value.trim(), $("sign-comment").value];
  decide({ action: "sign", scoring: offered.name, seal: offered.seal, by, comment }, `${offered.name} is signed by ${by}.`);
}

export function startSigning() {
  on("study scoring aligning", showSignatures);
  $("open-sign").onclick = askToSign;
  $("sign-form").onsubmit = sign;
  $("lead").onclick = async () => {
    await editsSettled();
    decide({ action: "lead", scoring: state.scoring }, `The report leads with ${state.scoring}.`);
  };
  $("delete-scoring").onclick = () => {
    const { scoring } = state;
    decideIfSure(`Delete the scoring ${scoring}, with all its marks?`, "Delete", { action: "delete", scoring }, `${scoring} is deleted.`);
  };
}
