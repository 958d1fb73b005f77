# Sourced by tests/spark/run: a Spark Connect server with two executors, on loopback only.

spark_venv=${XDG_CACHE_HOME:-$HOME/.cache}/mapside-spark/venv

install_spark() {
    local missing=()
    command -v java >/dev/null || missing+=(default-jre-headless)
    command -v protoc >/dev/null || missing+=(protobuf-compiler libprotobuf-dev)
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    if [ ${#missing[@]} -gt 0 ]; then
        local sudo=
        [ "$(id -u)" = 0 ] || sudo=sudo
        $sudo apt-get update -q && $sudo apt-get install -y -q "${missing[@]}"
    fi
    [ -x "$spark_venv/bin/pip" ] || python3 -m venv "$spark_venv"
    "$spark_venv/bin/pip" install --quiet 'pyspark==4.3.*'
    SPARK_HOME=$("$spark_venv/bin/python" -c 'import pyspark; print(pyspark.__path__[0])')
    export SPARK_HOME SPARK_SCALA_VERSION=2.13 SPARK_LOCAL_IP=127.0.0.1
}

# start_cluster FOLDER: sets spark_port, and spark_group to the id of the cluster's process group.
# Streams end early and results must be small, so that the checks meet both limits.
start_cluster() {
    spark_port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    set -m
    (cd "$1" && exec "$SPARK_HOME/bin/spark-submit" \
        --class org.apache.spark.sql.connect.service.SparkConnectServer --master 'local-cluster[2,1,1024]' \
        --conf spark.connect.grpc.binding.address=127.0.0.1 --conf spark.connect.grpc.binding.port="$spark_port" \
        --conf spark.connect.execute.reattachable.senderMaxStreamDuration=2s --conf spark.driver.maxResultSize=4m \
        --conf spark.ui.enabled=false --conf spark.sql.shuffle.partitions=4 spark-internal) >"$1/spark.log" 2>&1 &
    spark_group=$!
    disown
    set +m
    for _ in $(seq 180); do
        (exec 3<>"/dev/tcp/127.0.0.1/$spark_port") 2>/dev/null && return
        sleep 1
    done
    tail -n 30 "$1/spark.log" >&2
    return 1
}
