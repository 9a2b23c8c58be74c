import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.ToNumberPolicy;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.lang.reflect.Array;
import java.math.BigDecimal;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.time.temporal.Temporal;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * A flagedge client for Java 17 or later and Gson, to copy into your project. It follows flagedge's
 * docs/clients.md. Make one for the process, and share it between threads.
 */
public final class Flagedge {
  private static final System.Logger LOG = System.getLogger("flagedge");
  private static final Gson GSON =
      new GsonBuilder().setObjectToNumberStrategy(ToNumberPolicy.LONG_OR_DOUBLE).create();
  // The edge refuses a whole request that is nested more deeply.
  private static final int MOST_DEPTH = 30;

  // It follows no redirect and uses no proxy, so only the edge sees the token.
  private final HttpClient http =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .followRedirects(HttpClient.Redirect.NEVER)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();
  private final HttpRequest.Builder template;
  private final Duration timeout;
  private final Map<String, Answer> seen = new ConcurrentHashMap<>();
  private volatile String lastProblem = "";

  /** Makes a client whose calls each take at most {@code timeout}. The token may be empty. */
  public Flagedge(String url, String token, Duration timeout) {
    if (!token.matches("[!-~]*")) {
      throw new IllegalArgumentException("the token must be printable ASCII with no spaces");
    }
    URI route = URI.create(url.replaceAll("/+$", "") + "/api/v1/features/evaluate?versions");
    this.timeout = timeout;
    template = HttpRequest.newBuilder(route).timeout(timeout);
    template.header("Content-Type", "application/json");
    if (!token.isEmpty()) {
      template.header("X-API-Key", token);
    }
  }

  /**
   * Returns the value of each flag that {@code defaults} names, in one call. A flag's value is a
   * Boolean, String, Long, Double, List or Map. A failure is logged, and never thrown.
   */
  public Map<String, Object> evaluate(Map<String, ?> defaults, Map<String, ?> context) {
    Map<String, Answer> answers = Map.of();
    try {
      answers = ask(defaults.keySet(), context);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } catch (IOException | ExecutionException | TimeoutException | RuntimeException e) {
      report(Level.WARNING, "the edge did not answer: " + e);
    }
    Map<String, Object> values = new HashMap<>();
    for (String key : defaults.keySet()) {
      values.put(key, serve(key, answers.get(key), defaults.get(key)));
    }
    return values;
  }

  private Object serve(String key, Answer answer, Object defaultValue) {
    Answer latest = seen.compute(key, (k, old) -> answer != null && answer.isNewer(old) ? answer : old);
    if (latest == null || latest.version().isEmpty()) {
      return defaultValue;
    }
    boolean isCurrent = answer != null && answer.version().equals(latest.version());
    return GSON.fromJson(isCurrent ? answer.value() : latest.fallback(), Object.class);
  }

  private Map<String, Answer> ask(Set<String> keys, Map<String, ?> context)
      throws IOException, ExecutionException, InterruptedException, TimeoutException {
    final long deadline = System.nanoTime() + timeout.toNanos();
    Object attributes = writable(context, Collections.newSetFromMap(new IdentityHashMap<>()));
    Object sent = Map.of("keys", List.copyOf(keys), "context", attributes == null ? Map.of() : attributes);
    HttpRequest request = template.copy().POST(HttpRequest.BodyPublishers.ofString(GSON.toJson(sent))).build();
    HttpResponse<String> response;
    try {
      response = send(request, deadline);
    } catch (ExecutionException e) {
      // The edge may have closed an idle connection, and HttpClient does not repeat a POST.
      response = send(request, deadline);
    }
    int status = response.statusCode();
    JsonObject body = objectIn(response.body());
    boolean isEdgesError = body.has("message") && String.valueOf(body.get("error")).matches("\"[A-Z][A-Z0-9_]*\"");
    if (status / 100 == 4 && status != 408 && status != 429 && isEdgesError) {
      report(Level.ERROR, "the edge refused the request: " + status + " " + body);
      return Map.of();
    }
    if (status != 200 || !body.keySet().containsAll(keys)) {
      throw new IOException("status " + status + ", and no answer in the body");
    }
    Map<String, Answer> answers = new HashMap<>();
    for (String key : keys) {
      answers.put(key, Answer.of(body.getAsJsonObject(key)));
    }
    lastProblem = "";
    return answers;
  }

  // A request's own time-out ends when the headers arrive. This one covers the body too.
  private HttpResponse<String> send(HttpRequest request, long deadline)
      throws ExecutionException, InterruptedException, TimeoutException {
    var response = http.sendAsync(request, HttpResponse.BodyHandlers.ofString());
    try {
      return response.get(deadline - System.nanoTime(), TimeUnit.NANOSECONDS);
    } finally {
      response.cancel(true);
    }
  }

  private void report(Level level, String problem) {
    if (!problem.equals(lastProblem)) {
      lastProblem = problem;
      LOG.log(level, problem);
    }
  }

  private static JsonObject objectIn(String text) {
    try {
      return JsonParser.parseString(text).getAsJsonObject();
    } catch (JsonParseException | IllegalStateException e) {
      return new JsonObject();
    }
  }

  /** Copies a value, with null for each part that JSON cannot hold, which counts as missing. */
  private static Object writable(Object value, Set<Object> parents) {
    if (parents.size() >= MOST_DEPTH || !parents.add(value)) {
      return null;
    }
    try {
      if (value instanceof String || value instanceof Boolean) {
        return value;
      } else if (value instanceof Number) {
        // This throws for NaN and the infinities.
        return new BigDecimal(value.toString());
      } else if (value instanceof CharSequence || value instanceof Character || value instanceof Enum
          || value instanceof UUID || value instanceof Temporal) {
        return value.toString();
      } else if (value instanceof Map<?, ?> map) {
        Map<String, Object> members = new HashMap<>();
        map.forEach((name, item) -> members.put(String.valueOf(name), writable(item, parents)));
        return members;
      } else if (value != null && (value instanceof Collection || value.getClass().isArray())) {
        Object array = value instanceof Collection<?> collection ? collection.toArray() : value;
        List<Object> items = new ArrayList<>();
        for (int i = 0; i < Array.getLength(array); i++) {
          items.add(writable(Array.get(array, i), parents));
        }
        return items;
      }
      return null;
    } catch (RuntimeException e) {
      return null;
    } finally {
      parents.remove(value);
    }
  }

  /** One flag's answer. An unknown key has an empty version. */
  private record Answer(
      JsonElement value, JsonElement fallback, String version, long revision, long stoppedAt, long liftedAt) {

    /** Throws if a field is missing, since the body is then not the edge's. */
    static Answer of(JsonObject json) {
      String version = json.get("version").getAsString();
      JsonObject fallback = version.isEmpty() ? json : json.getAsJsonObject("fallback");
      return new Answer(
          Objects.requireNonNull(json.get("value")),
          Objects.requireNonNull(fallback.get("value")),
          version,
          json.get("revision").getAsLong(),
          json.get("stoppedAt").getAsLong(),
          json.get("liftedAt").getAsLong());
    }

    boolean isNewer(Answer seen) {
      if (seen == null) {
        return !version.isEmpty();
      }
      boolean isLaterStop = stoppedAt > Math.max(seen.stoppedAt, seen.liftedAt);
      boolean dropsStop = stoppedAt < seen.stoppedAt && liftedAt <= seen.stoppedAt;
      return isLaterStop || (revision >= seen.revision && !dropsStop);
    }
  }
}
