// An OpenID Connect provider to try single sign-on against. Its sign-in page takes any password.
// The login is a name, then its groups: "ann flag-admins".
//
//   node sso/provider.js PORT REDIRECT_URL...
import Provider from "oidc-provider";

const [port, ...redirects] = process.argv.slice(2);

/** @param {string} login */
function claimsOf(login) {
  const [name, ...groups] = login.split(" ");
  return { sub: login, name: `User ${name}`, email: `${name}@example.com`, groups };
}

const provider = new Provider(`http://localhost:${port}`, {
  clients: [{ client_id: "flagedge", client_secret: "example-secret", redirect_uris: redirects }],
  claims: { profile: ["name"], email: ["email"], groups: ["groups"] },
  pkce: { required: () => true },
  findAccount: (_, login) => ({ accountId: login, claims: () => claimsOf(login) }),
});

// Its own pages would fetch a font from the internet.
provider.use(async (context, next) => {
  await next();
  if (typeof context.body === "string") context.body = context.body.replace(/@import url\(.*?\);/, "");
});

provider.listen(Number(port), "127.0.0.1", () => console.log("listening"));
