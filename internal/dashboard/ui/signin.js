// Trades the token for a session cookie, and reloads the page that was asked for.
document.getElementById("signin").addEventListener("submit", async (event) => {
  event.preventDefault();
  const problem = document.getElementById("problem");
  try {
    const reply = await fetch("?signin", { method: "POST", body: new URLSearchParams(new FormData(event.target)) });
    if (reply.ok) return location.reload();
    problem.textContent = (await reply.json()).error;
  } catch {
    problem.textContent = "The service did not answer. Check that it is running, and try again.";
  }
  problem.hidden = false;
  document.getElementById("token").select();
});
