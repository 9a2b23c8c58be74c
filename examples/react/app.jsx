// A page that follows its flags live, with OpenFeature's own React hooks and web provider.
import { OFREPWebProvider } from "@openfeature/ofrep-web-provider";
import { OpenFeature, OpenFeatureProvider, useBooleanFlagValue, useStringFlagValue } from "@openfeature/react-sdk";
import { createRoot } from "react-dom/client";

const root = /** @type {HTMLElement} */ (document.getElementById("app"));

/** @type {Record<string, Record<string, string>>} */
const users = {
  customer: { targetingKey: "u2", email: "customer@corp.example" },
  staff: { targetingKey: "u3", email: "staff@example.com" },
};

// A browser has six HTTP/1.1 connections to a host, for all of its tabs. The provider gives up its event
// stream when its tab becomes hidden, but not if the tab starts hidden, so it starts when it is first shown.
function startWhenShown() {
  if (document.hidden) return;
  document.removeEventListener("visibilitychange", startWhenShown);
  OpenFeature.setProvider(
    new OFREPWebProvider({
      baseUrl: root.dataset.flagedgeUrl ?? "",
      headers: [["Authorization", `Bearer ${root.dataset.publicToken}`]],
    }),
    users.customer,
  );
}
document.addEventListener("visibilitychange", startWhenShown);
startWhenShown();

function Page() {
  const newDashboard = useBooleanFlagValue("feature.new_dashboard", false);
  const canExport = useBooleanFlagValue("feature.export_excel", false);
  const checkout = useStringFlagValue("feature.checkout_flow", "control");
  return (
    <main>
      <h1>{newDashboard ? "New dashboard" : "Classic dashboard"}</h1>
      <p>Checkout: {checkout}</p>
      {canExport && <button>Export to Excel</button>}
      <p>
        {Object.keys(users).map((name) => (
          <button key={name} id={name} onClick={() => OpenFeature.setContext(users[name])}>
            View as {name}
          </button>
        ))}
      </p>
    </main>
  );
}

createRoot(root).render(
  <OpenFeatureProvider>
    <Page />
  </OpenFeatureProvider>,
);
