// Unleash Proxy, on loopback alone.
//
//   node proxy.js PORT SERVER_URL BACKEND_TOKEN FRONTEND_TOKEN
import proxy from "@unleash/proxy";

const [port, url, unleashApiToken, clientKey] = process.argv.slice(2);

const app = proxy.createApp({ unleashUrl: `${url}/api`, unleashApiToken, clientKeys: [clientKey] });
app.listen(Number(port), "127.0.0.1", () => console.log("listening"));
