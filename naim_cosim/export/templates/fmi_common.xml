  <UnitDefinitions>
{% for unit, base in units.items() %}
    <Unit name="{{ unit }}">{% if base %}<BaseUnit{{ base | xmlattr }}/>{% endif %}</Unit>
{% endfor %}
  </UnitDefinitions>
  <LogCategories>
    <Category name="logStatusError" description="Why a call failed"/>
  </LogCategories>
  <DefaultExperiment startTime="0" stopTime="10" stepSize="{{ block.step_s }}"/>
