import com.google.gson.Gson;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.math.BigInteger;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.AbstractMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;

/** Serves the Java client to the table of scenarios. See driverRequest in drivers_test.go. */
public final class Driver {
  private static final Gson GSON = new Gson();
  private static final Map<String, Flagedge> CLIENTS = new ConcurrentHashMap<>();

  private static final class Request {
    String client;
    String url;
    String token;
    long timeoutMs;
    Map<String, Object> defaults;
    String user;
    boolean odd;
  }

  /** Takes the port to listen on. */
  public static void main(String[] args) throws IOException {
    var address = new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0]));
    HttpServer server = HttpServer.create(address, 128);
    server.setExecutor(Executors.newCachedThreadPool());
    server.createContext("/", Driver::handle);
    server.start();
  }

  private static void handle(HttpExchange exchange) throws IOException {
    String text = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
    Request request = GSON.fromJson(text, Request.class);
    Duration timeout = Duration.ofMillis(request.timeoutMs);
    Flagedge client =
        CLIENTS.computeIfAbsent(request.client, name -> new Flagedge(request.url, request.token, timeout));
    Map<String, Object> context = new HashMap<>(request.odd ? oddValues() : Map.of());
    context.put("targetingKey", "visitor-" + request.user);
    byte[] values = GSON.toJson(client.evaluate(request.defaults, context)).getBytes(StandardCharsets.UTF_8);
    exchange.sendResponseHeaders(200, values.length);
    exchange.getResponseBody().write(values);
    exchange.close();
  }

  private static Map<String, Object> oddValues() {
    Map<String, Object> cycle = new HashMap<>();
    cycle.put("left", cycle);
    cycle.put("right", cycle);
    Object deep = 1;
    for (int i = 0; i < 2000; i++) {
      deep = List.of(deep);
    }
    Object throwing = new AbstractMap<String, Object>() {
      @Override
      public Set<Entry<String, Object>> entrySet() {
        throw new IllegalStateException();
      }
    };
    return Map.of(
        "big", new BigInteger("9007199254740993"),
        "list", new Object[] {Double.NaN, "kept"},
        "nan", Float.POSITIVE_INFINITY,
        "cycle", cycle,
        "deep", deep,
        "object", Thread.currentThread(),
        "throwing", throwing);
  }
}
