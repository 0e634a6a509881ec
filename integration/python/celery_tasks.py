"""The Celery application that test_celery shares with the worker that it starts."""

from celery import Celery, Task

app = Celery("celery_tasks", backend="rpc://")


@app.task
def echo(value: int) -> int:
    return value


@app.task(bind=True)
def succeed_after(task: Task, retries: int) -> int:
    if task.request.retries < retries:
        raise task.retry(countdown=0.05, max_retries=retries)
    return task.request.retries
