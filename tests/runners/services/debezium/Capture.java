import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.io.FileReader;
import java.io.PrintStream;
import java.util.Properties;

/** Takes a file of Debezium's settings, and writes each change as a line of a second file. */
public class Capture {
  public static void main(String[] arguments) throws Exception {
    Properties settings = new Properties();
    settings.load(new FileReader(arguments[0]));
    PrintStream out = new PrintStream(arguments[1], "UTF-8");
    DebeziumEngine.create(Json.class)
        .using(settings)
        .notifying(change -> out.println(change.destination() + "\t" + change.key() + "\t" + change.value()))
        .build()
        .run();
  }
}
